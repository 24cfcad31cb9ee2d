"""From a TOML file to a validated plan to a published run."""
