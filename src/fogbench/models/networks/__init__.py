"""Networks, and the one LightningModule that trains them.

A network is built as `Network(task, **params)`. It maps (window, time, channel) to logits of shape
(window, class), or (window, time, class) if it labels every sample.
"""
