"""From a PDT config file to experiments: contexts, planners and runs. It needs no OMPL."""
