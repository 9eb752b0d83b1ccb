"""Finding the state that a command works on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from curvewatch.cli.output import progress
from curvewatch.config.schema import Config
from curvewatch.records import DAY, InputError, Span
from curvewatch.store.database import Database
from curvewatch.store.farm import FarmStore
from curvewatch.store.folders import open_to_read, open_to_write
from curvewatch.store.places import orphans, places


@contextmanager
def stored_farms(
    config: Config, name: str | None, *, writes: bool = True, empty: bool = False
) -> Iterator[list[FarmStore]]:
    """The farm of this name, or else every farm, that has state here in any shard's folder.

    With `empty`, also one that an agent serves but that has no form and no record yet.
    """
    with ExitStack() as stack:
        databases: dict[Path, Database] = {}
        stores, known = [], places(Path(config.state_dir), empty=empty)
        for farm in [config.farm(name)] if name else config.farms:
            if farm.name in known:
                folder = known[farm.name][0].folder
                if folder not in databases:
                    databases[folder] = stack.enter_context(
                        (open_to_write if writes else open_to_read)(folder)
                    )
                stores.append(FarmStore(databases[folder], farm.name))
        if not stores:
            whose = f" for farm {name!r}" if name else ""
            others = ", ".join(map(repr, orphans(config, known)))
            remedy = f"it holds {others}, which `curvewatch rename` renames" if others else ""
            raise InputError(
                f"{config.state_dir} holds no state{whose}; {remedy or '`curvewatch run` makes it'}"
            )
        yield stores


def see_through(store: FarmStore, config: Config, span: Span) -> None:
    """Return once the days that a decision has touched are settled."""
    from curvewatch.runtime import upkeep

    days = range(span.start // DAY, span.end // DAY + 1)
    if dirty := sum(day in days for day in store.days.dirty()):
        with progress("Assessing", dirty, falling=True) as show:
            upkeep.see_through(store, config.farm(store.farm), config, days, show)
