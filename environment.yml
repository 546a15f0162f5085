# In a checkout: micromamba create -f environment.yml, or conda env create -f environment.yml
name: fogbench
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
