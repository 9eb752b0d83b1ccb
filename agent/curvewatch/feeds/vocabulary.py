"""The words that SCADA systems use in the names of columns and tags."""

from typing import NamedTuple

from curvewatch.config.schema import Role
from curvewatch.feeds.units import SPELLINGS


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


class Rule(NamedTuple):
    """A name needs a `core` word. `preferred` words rank it higher, and `allowed` ones do not."""

    core: frozenset[str]
    preferred: frozenset[str] = frozenset()
    allowed: frozenset[str] = frozenset()


POWER = _words(
    "power pwr pow p w kw mw leistung wirkleistung puissance potencia potenza effekt patv vermogen"
)
_ACTIVE = _words("active act real wirk activa attiva ativa measured actual net")
_AMBIENT = _words(
    "ambient amb outdoor outside external ext env environment air aussen umgebungs exterieure "
    "ambiente"
)
TURBINE = _words("turbine turb wtg wt wec wea anlage eolienne aerogenerador turbina")
RULES: dict[Role, Rule] = {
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
}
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
_SIGNAL_WORDS = frozenset().union(*(group for rule in RULES.values() for group in rule))
KNOWN = _SIGNAL_WORDS | NEUTRAL | VETO | SPELLINGS | _words("set point wd")
GLUE = {("set", "point"): "setpoint", ("set", "pt"): "setpt", ("wd", "spd"): "wdspd"}
