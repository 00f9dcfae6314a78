"""From a command's words and config files to a `StudyConfig`, as Hydra would read them.

Only this package imports Hydra and OmegaConf. A command takes these steps:

    overrides      parses its words (`python_values` does the same for `run_study`)
    search_path    finds its config folders and its primary config
    composition    composes the files, with the help of `groups` and `hydra_settings`
    reading        reads the result into a `StudyConfig`, with `entries` and `programs`
    selection      keeps the algorithms, problems and dimensions that the overrides ask for
    unused_keys    refuses keys that would have no effect
    printing       gives the config in the form that is printed and stored

The steps rest on these modules:

    loader, sources, yaml_files    Hydra's config loader, over our folders and our YAML reader
    interpolation, resolvers       filling in ${...}
    reference_limits               limits on how far ${...} may expand
    layers, merging                the order of precedence, and OmegaConf's rules for merging
    error_messages                 OmegaConf's errors in the user's terms
"""
