defaults: [insole_bilstm, _self_]

description: As insole_bilstm, with a whole frame as one step, for insoles with few cells.
params: {frame_as_step: true}
