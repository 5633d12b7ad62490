import math

import pytest

from tim_eval.inputs import vocabulary
from tim_eval.inputs.vocabulary import ALL_LANES

MEANINGS = {
    vocabulary.incident_type: {
        "crash": ["MVA", "1183-Trfc Collision-Unkn Inj", "20002-Hit and Run No Injuries", "Crash in work zone"],
        "disabled": ["stall", "DISABLED_VEHICLE", "Flat tire", "DisabledVehicle", "Out of gas"],
        "debris": ["Debris in road", "Fuel spill"],
        "other": ["1125-Traffic Hazard", "CFIRE-Car Fire", "Wrong way driver"],
        "roadwork": ["CZP-Assist with Construction", "MZP-Assist CT with Maintenance"],
        "traffic break": ["BREAK-Traffic Break"],
        "closure": ["CLOSURE of a Road"],
        "weather": ["1013-Road/Weather Conditions", "WIND Advisory"],
        "advisory": ["Amber Alert", "heavy traffic"],
        "": ["", "incident"],
        None: ["A3", "17"],
    },
    vocabulary.lanes: {
        0: ["0", "None", "right shoulder", "No lanes blocked", "Median"],
        1: ["1.0", "Lane 3", "#2 lane", "centre lane", "Left lane and shoulder", "1 of 3"],
        2: ["2 left lanes", "two lanes", "Lanes 1-2", "1,3", "left and center lanes", "2 Right Lanes (of 4 Lanes)"],
        ALL_LANES: ["all lanes", "ALL_LANES_CLOSED", "Full closure", "road closed"],
        None: ["99", "-1", "L2", "3+", "1.5", "left lanes", "2 lanes open", "Y"],
    },
    vocabulary.responder: {
        "patrol": ["HERO", "Road Ranger", "FSP12", "Safety Service Patrol"],
        "police": ["trooper", "Highway Patrol", "State Patrol", "CHP", "Fire, Police"],
        "both": ["Road Ranger / FHP", "both"],
        "none": ["None", "Fire"],
        None: ["Unit 7", "no patrol"],
    },
    vocabulary.direction: {"N": ["NB", "n/b", "North Bound", "北向"], "W": ["w"], "": ["Both directions"], None: ["7"]},
    vocabulary.split_road: {("SR57", "S"): ["SR57-S", "SB SR57", "SR57 Southbound"], ("I-35W", ""): ["I-35W"]},
    vocabulary.lanes_in_sentence: {
        0: ["Right shoulder blocked."],
        1: ["Crash at exit 12. Center lane blocked.", "Stall blocking the left lane."],
        2: ["Crash on I-5, two right lanes are closed"],
    },
}


@pytest.mark.parametrize("read", MEANINGS, ids=lambda read: read.__name__)
def test_everyday_words(read):
    expected = {text: meaning for meaning, texts in MEANINGS[read].items() for text in texts}
    assert {text: read(text) for text in expected} == expected


def test_what_does_not_say_how_many_lanes_is_unknown():
    assert all(math.isnan(vocabulary.lanes(text)) for text in ("", "N/A", "unknown"))
    assert all(math.isnan(vocabulary.lanes_in_sentence(text)) for text in ("Exit 2 closed", "Not blocking a lane"))


def test_one_road_has_many_spellings():
    names = ["I-5", "I5", "Interstate 5", "5", "SR 5", "I-55", "I-5 Express"]
    assert vocabulary.matching_roads(names, "I 5") == names[:4]
