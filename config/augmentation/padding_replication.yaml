defaults: [padding, replication, _self_]

description: Region padding, then each FoG window four times in all (esfahani2021).
