import pandas as pd

from tests.support.renewal import START, plan, section, traffic, warned

TWO = [section(), section(from_km=1, to_km=2)]
TO_THE_END = [traffic(START, 12), traffic(START + 99, 15)]


def layer(from_km, to_km, **values):
    return pd.DataFrame([{"line": "A", "from_km": from_km, "to_km": to_km} | values])


def test_a_growth_that_a_layer_overrides_everywhere_names_the_layer():
    result = plan(TWO, traffic_growth=0.01, layers=[layer(0, 2, traffic_growth=0.02)])
    assert warned(result, "traffic_growth has no effect: the column traffic_growth of layer 1 ")


def test_traffic_that_the_table_overrides_everywhere_names_the_file_that_gave_it():
    layers = [layer(0, 2, traffic_mgt=13)]
    told = "The column traffic_mgt of layer 1 has no effect on wear or upkeep: traffic overrides"
    assert warned(plan(TWO, layers=layers, traffic=TO_THE_END), told)
    in_part = [traffic(START, 12, from_km=0, to_km=1)]
    assert not warned(plan(TWO, layers=layers, traffic=in_part), "no effect")


def test_a_growth_has_no_effect_where_the_table_reaches_the_last_year():
    layers = [layer(0, 1, traffic_growth=0.02)]
    result = plan(TWO, layers=layers, traffic=TO_THE_END, traffic_growth=0.01)
    assert warned(result, "The column traffic_growth of layer 1 has no effect: traffic gives")
    assert warned(result, "The setting traffic_growth has no effect: traffic gives")
    assert result.cost == plan(TWO, layers=[layer(0, 1, traffic_growth=0)], traffic=TO_THE_END).cost


def test_a_growth_that_acts_on_one_section_is_not_called_idle():
    first_only = [row | {"from_km": 0, "to_km": 1} for row in TO_THE_END]
    layers = [layer(0, 1, traffic_growth=0.02)]
    result = plan(TWO, layers=layers, traffic=first_only, traffic_growth=0.01)
    assert warned(result, "The column traffic_growth of layer 1 has no effect")
    assert not warned(result, "The setting traffic_growth has no effect")


def test_rows_of_traffic_that_narrower_ones_beat_everywhere_are_told():
    rows = [traffic(START, 12, from_km=0, to_km=2), traffic(2050, 30)]
    assert warned(plan(TWO, traffic=rows), "traffic: 1 row has no effect, first row 2,")


def test_a_layer_of_sixty_metres_cuts_its_section_and_so_has_its_effect():
    result = plan(TWO, layers=[layer(0.5, 0.56, ballast_year=1960)])
    own = result.tables["sections"].query("ballast_year == 1960")
    assert own[["from_km", "to_km", "first_renewal_year"]].to_numpy().tolist() == [
        [0.5, 0.56, START]
    ]
    assert not warned(result, "no effect")
