description: As published. No caps; needs a GPU for the networks.
