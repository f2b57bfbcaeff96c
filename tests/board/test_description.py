"""Board descriptions: reading them, matching plans to them, and the commands that store them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.board.flash import flash
from phasestim.board.hardware import set_hardware
from phasestim.board.opening import open_board
from phasestim.errors import InputError
from phasestim.plan import encode_plan, save_plan
from phasestim.plan.hardware import Hardware, check_fit, encode_hardware, load_hardware, suggest_hardware
from phasestim_firmware.frontend.hardware import read_wiring
from tests.bench.drivers import description
from tests.plans import example_plan, example_sensing

PLAN = example_plan(4, pairs=2)
FITTING = description(["E1", "E2", "E3", "E4"], {"E1": 2, "E2": 3})


def plan_on(channels, **sensing):
    return example_plan(sensing=example_sensing(bands=(), channels=channels, **sensing))


def saved(folder, content, encoding="utf-8"):
    path = folder / "board.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return path


def test_template_set_show_and_clear(cli, tmp_path):
    plan, board = tmp_path / "plan.json", ("--board", "sim", "--state", tmp_path / "state")
    save_plan(PLAN, plan)
    path = tmp_path / "board.json"
    assert cli("hardware", "template", plan, "-o", path, "--json").json == FITTING
    assert "no plan is stored" in cli("hardware", "set", path, *board).out
    assert cli("flash", plan, *board).status == 0
    assert cli("hardware", "show", *board, "--json").json == {"hardware": FITTING, "live_problem": None}
    assert "trigger for E2  GP3" in cli("hardware", "show", *board).out
    assert cli("hardware", "clear", *board, "--json").json["hardware"] is None
    assert "forgets" in cli("hardware", "set", path, "--board", "sim").err


def test_a_template_replaces_no_file_unasked_and_warns_of_a_rate_that_does_not_fit(cli, tmp_path):
    plan, path = tmp_path / "plan.json", saved(tmp_path, "mine")
    save_plan(example_plan(3, 256, 2), plan)
    command = ("hardware", "template", plan, "-o", path)
    assert cli(*command).status == 2 and path.read_text() == "mine"
    assert "250, 500, 1000 Hz" in cli(*command, "--force").err
    assert cli(*command, "--force", "--front-end", "ADC").err == ""
    assert load_hardware(path).front_end.pins == (26, 27, 28)
    assert cli(*command, "--force", "--front-end", "ads1298").status == 2
    with pytest.raises(InputError, match="needs 4 inputs"):
        suggest_hardware(PLAN, "adc")


def test_only_an_optional_pin_makes_a_description_one_of_format_2(cli, tmp_path):
    plan, path = tmp_path / "plan.json", tmp_path / "board.json"
    save_plan(PLAN, plan)
    made = cli("hardware", "template", plan, "-o", path, "--inhibit-pin", 2, "--armed-pin", 0, "--json").json
    assert made == FITTING | {"format": 2, "inhibit_pin": 2, "armed_pin": 0, "outputs": {"E1": 3, "E2": 4}}
    assert "inhibit input GP2" in " ".join(cli("hardware", "set", path, "--board", "sim").out.split())
    edited = load_hardware(saved(tmp_path, FITTING | {"blanking_pin": 9}))
    assert json.loads(encode_hardware(edited))["format"] == 2
    assert json.loads(encode_hardware(edited.changed(blanking_pin=None))) == FITTING


def test_channels_that_are_pairs_get_differential_inputs():
    assert suggest_hardware(plan_on(["FP1-F7", "F7-T7", "T7-P7"])).front_end.reference == "differential"
    assert suggest_hardware(plan_on(["F3-A2", "C3-A2", "O1-A2"])).front_end.reference == "srb1"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_letter_case_and_the_spelling_of_numbers_do_not_matter(tmp_path, encoding):
    wired = description(["É1", "É2"])
    text = json.dumps(wired, ensure_ascii=False).upper().replace("TRUE", "true")
    text = text.replace(": 18,", ": 18.0,").replace(": 1,", ': "1",')
    assert load_hardware(saved(tmp_path, text, encoding)) == Hardware(**wired)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not JSON"),
        ("[1]", "no front_end"),
        (PLAN.model_dump_json(), "no front_end"),
        (FITTING | {"format": 3}, '"format": 1 or 2'),
        (json.dumps(FITTING).replace('"E4"', '"E3"'), "'E3' is given twice"),
        (FITTING | {"output": {}}, "Did you mean 'outputs'"),
        (FITTING | {"front_end": "ads1299"}, 'must be "ads1299" or "adc"'),
        (FITTING | {"inputs": {"E1": 0}}, "inputs 1 to 8"),
        (FITTING | {"inputs": {"E1": True}}, "valid integer"),
        (FITTING | {"inputs": {"E1": 1, "E2": 1}}, "both on input 1"),
        (FITTING | {"inputs": {"E1": 1, "e 1": 2}}, "the same name"),
        (FITTING | {"outputs": {"E1": 25}}, "not free on a Pico"),
        (FITTING | {"outputs": {"E1": 17}}, "both on GP17"),
        (FITTING | {"inhibit_pin": 2}, "the inhibit input and the output for E1 are both on GP2"),
        (FITTING | {"armed_pin": 25}, "not free on a Pico"),
        (FITTING | {"blanking_pin": 9, "blanking_before_us": 1001}, "from 0 to 1000"),
        (FITTING | {"blanking_after_us": 300}, "no blanking_pin"),
        (description(mosi_pin=11), "Choose from 3, 7, 19"),
        (description(cs_pins=[]), "1 to 4 chips"),
        (description(["E1"], type="adc", pins=[5], amplifier_gain=1), "26, 27, 28"),
        (description([str(number) * 60 for number in range(10, 42)]), "at most 4096 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "file",
)
def test_a_bad_description_is_refused_before_a_board_is_opened(cli, tmp_path, content, message):
    outcome = cli("hardware", "set", saved(tmp_path, content), "--board", tmp_path / "no-port")
    assert outcome.status == 2 and message in outcome.err


@given(st.data())
def test_any_value_anywhere_is_read_or_refused(tmp_path, data):
    wired = json.loads(json.dumps(FITTING))
    part = data.draw(st.sampled_from([wired, wired["front_end"], wired["inputs"], wired["outputs"]]))
    plain = st.none() | st.booleans() | st.integers() | st.floats() | st.text("e1 é", max_size=4)
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(plain | st.lists(plain, max_size=2))
    try:
        hardware = load_hardware(saved(tmp_path, wired))
    except InputError as error:
        assert "board.json" in str(error)
    else:
        assert read_wiring(encode_hardware(hardware), None) is None


def test_host_and_board_refuse_a_plan_that_does_not_fit_for_the_same_reason(board):
    hardware = Hardware(**FITTING | {"inputs": FITTING["inputs"] | {"É5": 5}})
    elsewhere = PLAN.stimulation.changed(channels=["E1", "E9"])
    misfits = {
        "samples at 256 Hz": example_plan(4, 256, 2),
        "no input is wired to E5, E6": example_plan(6),
        "no input is wired to R1": plan_on(["E1", "E2"], montage="average", reference_channels=["E1", "R1"]),
        "both contacts of each pair": plan_on(["E1-E2", "E4-E5"], montage="bipolar"),
        "no trigger pin is wired for E9": PLAN.changed(stimulation=elsewhere),
        "too far from the plan's scale": plan_on(["E1", "E2"], uv_per_count=1e4),
    }
    with open_board(board) as client:
        set_hardware(hardware, client)
        kept = flash(plan_on(["e1", "E2", "É5"]), client).plan_crc
        for reason, plan in misfits.items():
            with pytest.raises(InputError, match=reason):
                check_fit(plan, hardware)
            with pytest.raises(InputError, match=reason):
                flash(plan, client)
        assert (client.status().plan_crc, client.status().mode) == (kept, "live")
        assert "no input is wired to É5" in set_hardware(Hardware(**FITTING), client).live_problem
        with pytest.raises(InputError, match="É5"):
            client.arm()
        for garbage in (b"{", b"[]", b'{"format": 1, "front_end": {"type": "adc"}}'):
            with pytest.raises(InputError, match="description"):
                client.write_description(garbage)


@given(st.integers(2, 32), st.integers(1, 120), st.booleans())
def test_the_board_finds_the_wiring_in_any_image(channel_count, label_length, stimulating):
    plan = example_plan(channel_count, stimulating=stimulating, patient=(',"bands":' * 14)[:label_length])
    hardware = suggest_hardware(plan)
    wiring = read_wiring(encode_hardware(hardware), memoryview(encode_plan(plan)))
    assert wiring.channels == [(number, None) for number in range(channel_count)]
    assert wiring.site_pins == [2, 3] * stimulating
