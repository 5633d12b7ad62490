"""Figures from Chou and Miller-Hooks, Journal of the Transportation Research Forum 48(3), 2009, pp. 97-118.

Table 6 is in make_demo_log.py. Classes are a type and the lanes blocked.
"""

# Incidents, the exponential's mean in seconds, and the result of its chi-square test at the 10% level.
TABLE_2 = {
    ("disabled", 0): (507, 961, "fails"),
    ("disabled", 1): (52, 962, "fails"),
    ("crash", 0): (52, 1603, "passes"),
    ("crash", 1): (26, None, None),
    ("crash", 2): (4, None, None),
}
# The share with the patrol alone, against police alone: logged, then generated.
TABLE_3 = {"crash": (0.24, 0.27), "disabled": (0.89, 0.89)}
# Incidents, mean minutes and deviation: logged, then generated.
TABLE_4 = {"disabled": ((561, 16.1, 18.8), (533, 18.1, 15.6)), "crash": ((133, 28.7, 21.7), (155, 26.8, 22.7))}
TABLE_5 = {
    0: ((601, 17.8, 19.8), (600, 19.6, 18.0)),
    1: ((86, 22.1, 21.0), (84, 22.0, 16.6)),
    2: ((6, 36.1, 13.8), (4, 35.9, 13.4)),
}
ALL_CLASSES = (693, 18.5, 20.0), (688, 20.0, 17.8)
# Kruskal and Wallis's statistic and its p-value.
TABLE_7 = {
    ("disabled", 0): (16.365, 0.006),
    ("disabled", 1): (5.615, 0.23),
    ("crash", 0): (4.059, 0.541),
    ("crash", 1): (10.481, 0.063),
}
# January to June: incidents, weekdays, and vehicle-hours saved a day.
TABLE_8 = [(115, 20, 16.8), (116, 19, 115.6), (107, 23, 193.9), (67, 20, 94.8), (133, 22, 46.0), (156, 22, 102.1)]
SAVING_VEH_H_PER_DAY = 96.4
BUSIEST_HOUR_SHARE = 0.126

# Figures 10 and 11, from the text: the mean of ten sets, and its 95% interval.
TEN_SETS = {
    "P-BIG, P = 1/6": (100.6, 79.9, 121.3),
    "P-BIG, P = 1/12": (78.0, 45.4, 110.6),
    "Random, 120": (83.3, 58.9, 107.7),
}
