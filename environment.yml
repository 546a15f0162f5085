# In a checkout: conda env create -f environment.yml && conda activate fogbench
name: fogbench
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
