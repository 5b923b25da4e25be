import pytest

from aos_gym import Generator
from aos_gym.data import read_fleet, read_generators

pytestmark = pytest.mark.filterwarnings("ignore:.*(converted|leaves out|snapshots)")

FLEET = (
    "name,capacity_mw,fuel_cost,switching_cost\n#1 gas,20.5,1574.5,25\n=oil,76,399,3572\nc,1,2,3\n"
)


@pytest.mark.parametrize(
    "text",
    [
        FLEET,
        "Units\n\n"
        + FLEET.replace(",", ";").replace(".", ",").replace("_", " ").replace("mw", "(MW)"),
        FLEET.replace("1574.5", '"$1,574.50"').replace("name", "Unit Name"),
        FLEET.replace("mw", "kW")
        .replace("20.5", "20500")
        .replace("76", "76e3")
        .replace("c,1", "c,1e3"),
    ],
)
def test_fleets(file, text):
    fleet = read_fleet(file(text))
    assert (fleet.names, fleet.capacity) == (("#1 gas", "=oil", "c"), (20.5, 76, 1))
    assert (fleet.fuel_cost, fleet.switching_cost) == ((1574.5, 399, 2), (25, 3572, 3))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLEET.replace("fuel_", ""), "no column for fuel_cost or marginal_cost"),
        (FLEET.replace("fuel_cost", "fuel cost ($/MMBTU)"), "a price of heat"),
        (FLEET.replace("fuel_cost", "fuel cost (ct/kWh)"), "not in whole units of money"),
        (FLEET.replace("20.5", "about 20"), "line 2: 'about 20'"),
        (FLEET.replace("76", "-76"), "line 3: the capacity of '=oil'"),
        (FLEET.replace("399", ""), "fuel cost of '=oil' is missing"),
        ('{"generators": [{"name": "a", "capacity": 1}]}', "JSON"),
        ("id,size,x\na,1,2\n", "name; capacity; fuel_cost.*start_cost.*'id', 'size', 'x'"),
        (FLEET + "c,1,1,1\n", "repeated: 'c'"),
        (FLEET + "".join(f"u{i},1,1,1\n" for i in range(2000)), "the limit is 2,000"),
    ],
    ids=range(10),
)
def test_faulty_fleets(file, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_fleet(file(text))


def test_an_empty_first_column_and_a_row_of_totals_do_no_harm(file):
    text = "".join(f",{line}\n" for line in [*FLEET.splitlines(), "Total,97.5,,"])
    with pytest.warns(UserWarning, match="line 5 is a total"):
        assert read_fleet(file(text)) == read_fleet(file(FLEET))


PYPSA = (
    "name,bus,p_nom,p_min_pu,marginal_cost,stand_by_cost,start_up_cost,shut_down_cost,"
    "min_up_time,ramp_limit_up\nbig,b,3,0.5,100,40,60,20,2,0.3\nsmall,b,1,0,200,8,10,0,0,1\n"
)


@pytest.mark.parametrize(("step", "hours"), [("15min", 0.25), ("1h", 1)])
def test_rates_are_converted_with_the_step(file, step, hours):
    with pytest.warns(UserWarning, match="leaves out 'p_min_pu', 'min_up_time', 'ramp_limit_up'"):
        fleet = read_fleet(file(PYPSA), step=step)
    assert fleet.fuel_cost == (340 * hours, 208 * hours)
    assert fleet.switching_cost == (40, 5)


def test_the_same_file_gives_an_islands_generators(file):
    with pytest.warns(UserWarning, match="leaves out 'ramp_limit_up'$"):
        generators = read_generators(file(PYPSA))
    assert generators == [Generator(3, 1.5, 40, 100, 80, 2), Generator(1, 0, 8, 200, 10, 0)]


def test_users_say_which_column_is_which(file, cli):
    path = file("ID,PMax kW,Energy $/MWh,Cold $\na,2000,30,100\nb,500,80,6\n")
    columns = {"name": "ID", "capacity": "PMax kW", "fuel_cost": "Energy $/MWh"}
    with pytest.raises(ValueError, match=r"no column for switching_cost or start_cost\. Its"):
        read_fleet(path, columns=columns)
    columns["start_cost"] = "Cold $"
    fleet = read_fleet(path, columns=columns)
    assert (fleet.capacity, fleet.fuel_cost, fleet.switching_cost) == ((2, 0.5), (15, 10), (50, 3))
    flags = [f"--column={field}={name}" for field, name in columns.items()]
    assert "sum 2.5" in cli("inspect", "--fleet", path, *flags)
