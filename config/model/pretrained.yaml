defaults: [pretrained_recipe, _self_]
description: The detector that ships with weights, fine-tuned on the training people. With params.steps=0 it stays as shipped.
params: {weights: pretrained, steps: 100, learning_rate: 0.002, other_tasks: []}
