"""The words that SCADA systems use in the names of columns and tags."""

import re
from typing import NamedTuple

from curvewatch.feeds.units import SPELLINGS
from curvewatch.signals import PASSIVE, SIGNALS, Role


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


class Rule(NamedTuple):
    """A name needs a `core` word. `preferred` words rank it higher, and `allowed` ones do not."""

    core: frozenset[str]
    preferred: frozenset[str] = frozenset()
    allowed: frozenset[str] = frozenset()
    companions: frozenset[str] = frozenset()
    """If there are any, the name needs one of these too, as a word or as its unit."""
    ignored: re.Pattern[str] | None = None
    """Its first group is a part of the name that makes no difference, such as a blade's number."""

    @property
    def words(self) -> frozenset[str]:
        return self.core | self.preferred | self.allowed | self.companions


POWER = _words(
    "power pwr pow p w kw mw leistung wirkleistung puissance potencia potenza effekt patv vermogen"
)
_ACTIVE = _words("active act real wirk activa attiva ativa measured actual net")
_AMBIENT = _words(
    "ambient amb outdoor outside external ext env environment air aussen umgebungs exterieure "
    "ambiente"
)
_DIRECTION_ALONE = _words("wa wd wdir windrichtung windrichting")
TURBINE = _words("turbine turb wtg wt wec wea anlage eolienne aerogenerador turbina")
RULES: dict[Role, Rule] = {
    "available_power": Rule(
        _words("available avail possible poss psble potential capable disponible"),
        allowed=_ACTIVE | _words("output prod production grid grd controller"),
        companions=POWER,
    ),
    "setpoint": Rule(
        _words("setpoint setpt spt sollwert consigne limit"),
        allowed=POWER | _ACTIVE | _words("dmd"),
    ),
    "wind_speed": Rule(
        _words("wind ws wspd wdspd windsp windgeschwindigkeit vent viento vento vind windsnelheid"),
        _words("speed spd sp hor velocity vitesse velocidad velocita velocidade"),
        _words("nacelle nac hub anemometer measured actual act ac amb ambient v"),
    ),
    "power": Rule(
        POWER,
        _ACTIVE,
        _words("output out generated generation prod production grid grd lv total tot electrical"),
    ),
    "temperature": Rule(
        _words("temperature temp tmp ot etmp temperatur temperatura"), _AMBIENT, _words("nacelle")
    ),
    "pressure": Rule(
        _words("pressure pres press luftdruck pression presion"),
        _AMBIENT | _words("barometric baro atmospheric"),
    ),
    "status": Rule(_words("status state turst"), allowed=_words("code operating operational id")),
    "time": Rule(
        _words(
            "time timestamp datetime date ts t dt tmstamp zeit zeitstempel uhrzeit datum fecha "
            "hora heure horodatage epoch"
        ),
        _words("utc start"),
        _words(
            "stamp and local end of day period interval record unix s gmt iso pc log sample "
            "source data"
        ),
    ),
    "turbine": Rule(
        TURBINE | _words("asset unit device station machine system id name title"),
        TURBINE,
        _words("wind no nr num number code serial"),
    ),
    "pitch": Rule(
        _words("pitch ptch ba pab bladeangle pitchangle pitchwinkel blattwinkel"),
        allowed=_words("blade blades blds angle ang position pos actual act measured rotor wrot")
        | frozenset(SIGNALS["pitch"].units),
        ignored=re.compile(
            r"(?i)(?:blade|pitch|angle|pos|position|winkel|pab|ba)[ _.)]*"
            r"(0?[123](?!\d)|[abc](?![a-z\d]))"
        ),
    ),
    # Not the nacelle's position: it stays put while a turbine is stopped, and seldom knows north.
    "wind_direction": Rule(
        _words("direction dir richtung direccion direzione direcao") | _DIRECTION_ALONE,
        _words("absolute abs true"),
        _words("hor amb ambient met mast hub measured actual act")
        | frozenset(SIGNALS["wind_direction"].units),
        companions=_words("wind vent viento vento vind") | _DIRECTION_ALONE,
    ),
}
"""The first rule that fits a name wins, so available power is never taken for measured power."""
NEUTRAL = TURBINE | _words(
    "avg average mean ave av value val mittel mittelwert moyenne media medio du de del in deg "
    "wtur wnac wmet wtc mag f inst scada"
)
VETO = _words("""
    min minimum max maximum std stdev stddev sd dev deviation variance count counts reactive react
    apparent theoretical potential possible psble available expected predicted forecast estimated
    est rated nominal reference ref curve factor adjusted corrected normalized normalised density
    direction dir angle gust turbulence kvar var kva kwh mwh wh energy lost loss blind blindleistung
    reactiva generator converter transformer rotor bearing oil gear gearbox quality
    percent pu
""")  # fmt: skip
KNOWN = (NEUTRAL | VETO | SPELLINGS | _words("set point wd")).union(
    *(rule.words for role, rule in RULES.items() if role not in PASSIVE)
)
"""The words that every rule knows. Only a passive signal's own rule knows its words, so that a
turbine called BA is still a turbine in "BA Power"."""
GLUE = {
    ("set", "point"): "setpoint",
    ("set", "pt"): "setpt",
    ("wd", "spd"): "wdspd",
    ("blade", "angle"): "bladeangle",
}
