description: The pretrained detector, fine-tuned on a dataset that it has not seen, beside models trained on that dataset alone.
# Name your own. `fogbench adaptation DATASET` repeats this study with less and less labelled data.
datasets: [simulated@ankle]
models: [pretrained, pretrained_recipe, fogbench]
windows: [2]
schemes: [group_kfold@3]
budget: cpu
