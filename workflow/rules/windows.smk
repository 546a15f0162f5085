# Cut, split and pad, and count the leakage of every fold.
use rule stage as window with:
    input:
        wiring.window_inputs,
    output:
        wiring.outputs("window"),
    log:
        layout.log("window", "{key}"),
    retries: 0


# Add index rows for copies of training windows.
use rule stage as augment with:
    input:
        wiring.augment_inputs,
    output:
        wiring.outputs("augment"),
    log:
        layout.log("augment", "{key}"),
    retries: 0
