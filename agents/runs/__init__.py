"""Run folders: their files, and the record of the scenario that a run was trained on."""
