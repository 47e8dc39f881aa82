"""What the small tools share. Each declares a few inputs, and what they mean for a target."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...core.options import SETTINGS, Blend, Kind, Setting
from ...core.units import Unit
from ..correction import parameters
from ..framework import Algorithm, Results, Run, declare

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site
    from ..correction.reading import Brief

_BY_FIELD = {setting.field: setting for setting in SETTINGS}


class Layer(NamedTuple):
    """An input that holds targets."""

    name: str
    kind: Kind
    label: str
    help: str
    is_optional: bool = False


class Feature(NamedTuple):
    """What a tool knows as it makes a target.

    Attributes
    ----------
    layer
        The name of its input.
    given
        The settings that have a value, by field.
    unit, cell_size
        The terrain's.
    """

    layer: str
    given: dict[str, Any]
    has_z: bool
    unit: Unit
    cell_size: float


def shown(field: str, help_text: str = "", **changes: Any) -> Setting:
    """One of Correct terrain's settings, in a tool's own words."""
    setting = _BY_FIELD[field]
    default = None if setting.is_optional else setting.default
    changes = {"help": help_text or setting.help, "default": default, **changes}
    return setting._replace(**{"is_advanced": False, **changes})


def advanced(field: str, help_text: str = "", **changes: Any) -> Setting:
    """The same, under Advanced."""
    return shown(field, help_text, is_advanced=True, **changes)


def level(label: str, help_text: str) -> Setting:
    """LEVEL, a height in the terrain's unit."""
    return Setting("height", "LEVEL", label, help_text, None, may_be_negative=True)


def cell_size_of(terrain: RasterTerrain) -> float:
    """On the ground, without the digits that the map's scale adds."""
    return float(f"{terrain.cell_size:.3g}")


def unit_of_z() -> Any:
    """TARGET_UNIT."""
    help_text = "It is converted to the DEM's unit, which is that of all typed numbers."
    return declare.layer_unit("TARGET_UNIT", "Unit of the layer's Z", help_text)


CUT_SLOPE = shown(
    "cut_slope",
    "Across for each one up, where earth is dug out: 2 means 2 across to 1 up, and 0 a wall.",
    label="Cut slope (across for 1 up)",
)
FILL_SLOPE = shown(
    "fill_slope",
    "Across for each one down, where earth is placed: 3 means 3 across to 1 down, and 0 a wall.",
    label="Fill slope (across for 1 down)",
)
TOPSOIL = shown("topsoil", "Stripped before any cut or fill, and put back on the slopes.")
PAVEMENT = shown("pavement", "The earthworks end this far under the finished surface.")
MAX_REACH = advanced("max_reach", "The slopes end in a wall at this distance from the edge.")


class Tool(Algorithm):
    """Subclasses fill in the class attributes and `target`."""

    RESULT: ClassVar[str]  #: what its output is called
    LAYERS: ClassVar[tuple[Layer, ...]] = ()
    SETTINGS: ClassVar[tuple[Setting, ...]] = ()
    BLEND: ClassVar[Blend] = Blend.SIDE_SLOPES
    FILLS_VOIDS: ClassVar[bool] = False
    HAS_WALLS: ClassVar[bool] = False  #: and ponds, as outputs
    IS_PRICED: ClassVar[bool] = False  #: and drawn on sheets
    #: What to do if a level was meant as an offset.
    FOR_OFFSETS: ClassVar[str] = "use Correct terrain"

    def target(self, feature: Feature) -> dict[str, Any]:
        """The fields of a feature's `Target`. Without a ``height``, it has its geometry's Z."""
        raise NotImplementedError

    def further(self) -> list[Any]:
        """Any other parameters and results."""
        return []

    def declare(self) -> list[Any]:
        geometries = {Kind.POLYGON: declare.POLYGONS, Kind.LINE: declare.LINES}
        return [
            declare.raster("INPUT", "DEM", "The ground as it is. It is not changed."),
            *(
                declare.features(name, label, help_text, geometries[kind], optional=is_optional)
                for name, kind, label, help_text, is_optional in self.LAYERS
            ),
            *(parameters.declared(setting, self.LAYERS[0].name) for setting in self.SETTINGS),
            *(parameters.prices() if self.IS_PRICED else ()),
            *self.further(),
            *declare.advanced(*parameters.title() if self.IS_PRICED else ()),
            *declare.advanced(
                parameters.band(), parameters.height_unit(), *parameters.output_cells()
            ),
            *parameters.rasters(self.RESULT),
            *(parameters.walls_and_ponds() if self.HAS_WALLS else ()),
            *(parameters.bill_and_sheets() if self.IS_PRICED else ()),
            declare.report("The quantities, plans and settings."),
            *declare.numbers(CUT_VOLUME="Cut volume", FILL_VOLUME="Fill volume"),
            *declare.texts(VOLUME_UNIT="Unit of the volumes"),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")

    def execute(self, run: Run) -> Results:
        from ..correction import on_dem

        results = on_dem.correct(run, self._source, lambda *ground: self.brief(run, *ground))
        return {name: value for name, value in results.items() if self.outputDefinition(name)}

    def values(self, run: Run) -> dict[Setting, Any]:
        """What was given for each setting, or else its default."""
        from ..correction.reading import values_of

        return values_of(run, self.SETTINGS)

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        """What is to be built."""
        from ...layers import targets
        from ...layers.settings import require_fields
        from ..correction import reading

        def rule_for(layer: Layer) -> targets.Rule:
            ground = site.metric.unit, cell_size_of(terrain)
            return lambda given, has_z: {
                "overlaps": _BY_FIELD["overlaps"].default,
                **self.target(Feature(layer.name, given, has_z, *ground)),
            }

        layers = [
            reading.target_layer(run, layer.name, layer.kind, rule=rule_for(layer))
            for layer in self.LAYERS
            if run.has(layer.name)
        ]
        values = self.values(run)
        require_fields([(layer.kind, layer.features) for layer in layers], values)
        found = targets.TargetSet()
        targets.read_targets(found, layers, values, False, site, run.progress.part(0, 0.05))
        reading.refuse_offsets(run, found.targets, site, self.FOR_OFFSETS)
        reading.warn_of_lone_settings(run, found.targets)
        brief = reading.Brief(found, self.BLEND, fill_voids=self.FILLS_VOIDS)
        return reading.with_limits(run, site, brief)
