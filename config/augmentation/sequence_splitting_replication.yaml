defaults: [replication, sequence_splitting, _self_]

description: Sequence splitting, then each FoG window four times in all. sequence_splitting_replication@50 sets the batch.
