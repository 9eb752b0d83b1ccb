from curvewatch.cli.options import AsJson, FormFile
from curvewatch.cli.output import print_components, print_json
from curvewatch.records import iso


def show(form_file: FormFile, as_json: AsJson = False) -> None:
    """Describe a form.

    Example: curvewatch show north.json
    """
    from curvewatch.runtime.seeds import read_form

    form, _ = read_form(form_file)
    records, trained = sum(part.cells.records for part in form.training), form.trained
    if as_json:
        print_json(
            {
                "rated_power_kw": form.rated_kw,
                "components": form.components(),
                "recipe": form.recipe,
                "interval_seconds": form.interval,
                "air_density": form.air and form.air.density,
                "highest_wind_speed": round(form.mixture.reach, 1),
                "training": {
                    "records": records,
                    "start": iso(trained.start),
                    "end": iso(trained.end),
                },
            }
        )
        return
    print(f"Rated power {form.rated_kw:,g} kW, K = {len(form.names)}, {form.recipe} recipe")
    print(f"Trained on {records:,} records from {iso(trained.start)} to {iso(trained.end)}")
    air = f", normalised to air of {form.air.density} kg/m³" if form.air else ""
    print(f"Wind up to {form.mixture.reach:.1f} m/s{air}")
    print_components(form.components())
