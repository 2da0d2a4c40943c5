"""A small storm sewer, for tests."""

# 0.5 m3/s at A and 0.25 at B, for ten minutes, drain by way of C and D. It has no rain.
BRANCHES = """[TITLE]
Two branches
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 00:40
ROUTING_STEP 10
VARIABLE_STEP 0.75
[JUNCTIONS]
;;Name Invert Depth
A 13 2.5 0 0 0
B 13 2.5 0 0 0
C 12 2.8 0 0 0 ; the meeting
D 11.4 2.8 0 0 0
[OUTFALLS]
OUT 10.8 FREE NO
[CONDUITS]
AC A C 150 0.013 0 0
BC B C 120 0.013 0 0
CD C D 100 0.013 0 0
DO D OUT 130 0.013 0 0
[XSECTIONS]
AC   CIRCULAR   0.3   0 0 0 1 ; clay
BC CIRCULAR 0.3 0 0 0 1
CD CIRCULAR 0.45 0 0 0 1
DO CIRCULAR 0.45 0 0 0 1
[INFLOWS]
A FLOW PULSE FLOW 1 0.5
B FLOW PULSE FLOW 1 0.25
[TIMESERIES]
PULSE 0:00 0 0:08 1 0:18 1 0:26 0
[COORDINATES]
A -70 270
B 100 300
C 0 200
D 0 100
OUT 0 0
"""
RAIN = """[RAINGAGES]
G INTENSITY 0:05 1 TIMESERIES RAIN
[SUBCATCHMENTS]
SA G A 3 100 300 1 0
SB G B 1.5 100 200 1 0
[SUBAREAS]
SA 0.01 0.1 0 0 100 OUTLET
SB 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
SA 3 0.5 4 7 0
SB 3 0.5 4 7 0
"""
RAINY = (
    BRANCHES.replace("[JUNCTIONS]", f"WET_STEP 0:01:00\n{RAIN}[JUNCTIONS]")
    .replace("[INFLOWS]\nA FLOW PULSE FLOW 1 0.5\nB FLOW PULSE FLOW 1 0.25\n", "")
    .replace("PULSE 0:00 0 0:08 1 0:18 1 0:26 0", "RAIN 0:00 30\nRAIN 0:05 60\nRAIN 0:10 20")
)
PRICES = {0.3: 200, 0.375: 260, 0.45: 330, 0.6: 500, 0.75: 720}
LENGTHS = {"AC": 150, "BC": 120, "CD": 100, "DO": 130}
PRESENT = {"AC": 0.3, "BC": 0.3, "CD": 0.45, "DO": 0.45}


def sewer(**problem):
    catalog = [{"diameter": size, "cost_per_length": price} for size, price in PRICES.items()]
    return {"problem": {"type": "sewer_sizing", "diameters": {"catalog": catalog}} | problem}
