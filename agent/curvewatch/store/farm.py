"""Everything that is stored about one farm."""

from curvewatch.store.database import Database
from curvewatch.store.events import Events
from curvewatch.store.forms import Forms
from curvewatch.store.history import History
from curvewatch.store.records import Records
from curvewatch.store.refits import Refits
from curvewatch.store.state import State


class FarmStore:
    def __init__(self, database: Database, farm: str) -> None:
        self.database, self.farm = database, farm
        self.records = Records(database, farm)
        self.events = Events(database, farm)
        self.forms = Forms(database, farm)
        self.refits = Refits(database, farm)
        self.history = History(database, farm)
        self.state = State(database, farm)

    def exists(self) -> bool:
        return self.forms.active_version() is not None or self.records.oldest() is not None
