description: Each FoG window four times in all.
steps:
  - {operation: replication, times: 4}
variant: steps.0.times
