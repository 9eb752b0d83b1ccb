import time

import typer

from curvewatch.cli.options import ConfigFile, FarmName


def refit(config: ConfigFile, farm: FarmName = None) -> None:
    """Refit now, and run any refits that are waiting. A running agent picks up the result.

    Example: curvewatch refit -c curvewatch.yaml --farm north
    """
    from curvewatch.cli.service import start_logging
    from curvewatch.cli.stored import stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.learning import job
    from curvewatch.learning.watch import Lessons
    from curvewatch.store.folders import turn_to_refit
    from curvewatch.store.requests import Request

    settings, failed = load_config(config), False
    start_logging(settings.log)
    with stored_farms(settings, farm) as stores:
        for store in stores:
            own, has_form = settings.farm(store.farm), store.forms.active_version() is not None
            coverage = store.state.get("lessons", Lessons, Lessons()).coverage
            if not has_form and (needs := coverage.needs(own.rated_power_kw)):
                print(f"{store.farm}: no form yet; it needs {', and '.join(needs)}")
                continue
            assert store.database.folder
            with turn_to_refit(store.database.folder):
                store.refits.ask(
                    Request("schedule" if has_form else "cold_start", int(time.time()))
                )
                while number := store.refits.next():
                    job.run_request(store, own, settings.refit, number)
                    trigger, outcome, detail = store.refits.result(number)
                    print(f"{store.farm}: {trigger} refit {outcome}: {detail}")
                    failed |= outcome == "failed"
                if days := job.prune(store, own, settings.retention_days):
                    print(f"{store.farm}: {days} day(s) past retention_days became histograms")
    raise typer.Exit(failed)
