"""Form files, and how the config's `form` enters a farm's store."""

import hashlib
import logging
from pathlib import Path

from curvewatch.config.schema import Farm
from curvewatch.monitor.form import Form
from curvewatch.records import InputError
from curvewatch.store.farm import FarmStore
from curvewatch.store.forms import Packed

log = logging.getLogger(__name__)
_MAX_FORM_BYTES = 256 * 2**20


def read_form(path: Path) -> tuple[Form, str]:
    """The form, and a digest of the file's content."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FORM_BYTES)
        return Form.from_json(content), hashlib.sha256(content).hexdigest()
    except OSError as error:
        raise InputError(
            f"cannot read the form {path}: {error.strerror}; `curvewatch fit` makes one"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def seed(store: FarmStore, farm: Farm) -> None:
    """What was learnt since wins over the file, unless the file's content has changed."""
    if farm.form is None:
        return
    try:
        form, digest = read_form(Path(farm.form))
    except InputError as error:
        if store.forms.active_version() is None:
            raise
        log.warning("%s; farm %s carries on with its stored form", error, farm.name)
        return
    if digest != store.state.get("seed", str, ""):
        store.forms.add(Packed.of(form), f"loaded {Path(farm.form).name}")
        store.state.put("seed", digest)
