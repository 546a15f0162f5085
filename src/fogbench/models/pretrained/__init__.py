"""The `pretrained` detector: small causal networks that read any accelerometer, however it is turned."""
