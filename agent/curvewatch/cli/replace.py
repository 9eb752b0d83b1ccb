from curvewatch.cli.options import ConfigFile, FarmName, Files, reads_files
from curvewatch.feeds.files.options import ReadOptions


@reads_files
def replace(read: ReadOptions, files: Files, config: ConfigFile, farm: FarmName = None) -> None:
    """Replace a stored period with corrected records. Stop the agent first.

    Example: curvewatch replace corrected.csv -c curvewatch.yaml --farm north
    """
    from curvewatch.cli.inputs import load_table, stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.runtime.corrections import replace_period
    from curvewatch.store.folders import owning

    settings = load_config(config)
    own = settings.farm(farm)
    with stored_farms(settings, own.name) as (store,):
        assert store.database.folder
        with owning(store.database.folder):
            table = load_table(files, read, own.rated_power_kw)
            removed = replace_period(store, own, settings, table)
    print(f"Replaced {removed:,} records with {len(table):,}. The old ones are kept as rejects.")
