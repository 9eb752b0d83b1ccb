"""What a person can do with what was learnt. Each change is a new version of the form."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from curvewatch.config.schema import Farm
from curvewatch.forms.form import Form, Identity
from curvewatch.records import InputError
from curvewatch.stages.assessments import COMMANDED
from curvewatch.store.farm import FarmStore
from curvewatch.store.forms import Packed

ESSENTIAL = "normal", "stopped"
"""The kinds of component that cannot be rejected."""


class Decided(NamedTuple):
    decision: int
    version: int
    message: str


def decide(store: FarmStore, by: str, change: Callable[[], object]) -> Decided:
    """Make a change with the functions below, and record who decided it."""
    known = len(store.forms.versions())
    change()
    versions = store.forms.versions()
    active = next(version for version in versions if version.active)
    made = ", ".join(version.change for version in versions[known:]) or "rolled back"
    with store.database.transaction():
        number = store.decisions.add(by, "forms", target=active.version, note=made)
    message = f"Farm {store.farm} now uses form {active.version} ({active.change})."
    return Decided(number, active.version, message)


def approve(store: FarmStore, name: str) -> int:
    def approved(form: Form, k: int) -> Form:
        return _with_identity(form, k, structs.replace(form.identities[k], status="approved"))

    return _change(store, name, approved, f"approved {name}")


def approve_shared_limits(store: FarmStore) -> int:
    with store.database.transaction():
        form = replace(store.forms.load(_active(store)), shared_limits="approved")
        return store.forms.add(Packed.of(form), "approved shared limits")


def rename(store: FarmStore, name: str, new_name: str) -> int:
    def renamed(form: Form, k: int) -> Form:
        if new_name in (*form.names, COMMANDED):
            raise InputError(f"the name {new_name!r} is taken; choose another")
        return _with_identity(form, k, structs.replace(form.identities[k], name=new_name))

    if not re.fullmatch(r"\w[\w.-]{0,63}", new_name):
        raise InputError("a name is up to 64 letters, digits, dots, dashes and underscores")
    return _change(store, name, renamed, f"renamed {name} to {new_name}")


def reject(store: FarmStore, name: str) -> int:
    def rejected(form: Form, k: int) -> Form:
        part = form.mixture.components[k]
        if part.kind in ESSENTIAL:
            raise InputError(
                f"every form needs {name!r}; only a cap or a free curve can be rejected"
            )
        others = [j for j in range(len(form.identities)) if j != k]
        return replace(
            form,
            mixture=form.mixture.keeping(others),
            identities=tuple(form.identities[j] for j in others),
            rejected_kw=(*form.rejected_kw, round(part.level, 1)),
        )

    return _change(store, name, rejected, f"rejected {name}")


def roll_back(store: FarmStore, farm: Farm, version: int | None) -> int:
    """Activate a stored version: by default, the one before the active one."""
    with store.database.transaction():
        target = _active(store) - 1 if version is None else version
        if target not in (versions := [stored.version for stored in store.forms.versions()]):
            raise InputError(
                f"farm {store.farm!r} has no form version {target}; it has 1 to {versions[-1]}"
            )
        require_same_interval(store, farm, store.forms.load(target), f"form {target}")
        store.forms.activate(target)
    return target


def require_same_interval(store: FarmStore, farm: Farm, form: Form, name: str) -> None:
    """Unless the config states the interval, the form does, and energy is counted over it."""
    version = store.forms.active_version()
    if farm.interval_seconds or version is None or store.began() is None:
        return
    if form.interval != (interval := store.forms.load(version).interval):
        raise InputError(
            f"{name} was fitted on records of {form.interval} s, and farm {farm.name!r} stores "
            f"records of {interval} s; fit it on those, or set the farm's interval_seconds"
        )


def _change(store: FarmStore, name: str, edit: Callable[[Form, int], Form], change: str) -> int:
    with store.database.transaction():
        form = store.forms.load(_active(store))
        if name not in form.names:
            raise InputError(
                f"farm {store.farm!r} has no component {name!r}; it has {', '.join(form.names)}"
            )
        return store.forms.add(Packed.of(edit(form, form.names.index(name))), change)


def _active(store: FarmStore) -> int:
    if (version := store.forms.active_version()) is None:
        raise InputError(f"farm {store.farm!r} has no form yet")
    return version


def _with_identity(form: Form, k: int, identity: Identity) -> Form:
    return replace(form, identities=(*form.identities[:k], identity, *form.identities[k + 1 :]))
