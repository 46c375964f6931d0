"""The paper's Tables 1 (Gaussian) and 2 (Cauchy): means over 20 instances, in MATLAB.

`FIGURES[kind][method][quantity]` has one entry for each of `SCALES`. The times are those of the
authors' computer, and leave out the QR factorisation and SPGL1, which are in `SETUP_SECONDS`.
"""

SCALES = 2, 4, 6, 8, 10

SETUP_SECONDS = {
    "gaussian": {
        "QR": (0.55, 2.64, 8.27, 21.07, 40.90),
        "Slater": (0.01, 0.02, 0.05, 0.09, 0.14),
        "SPGL1": (1.37, 6.52, 16.54, 29.97, 51.87),
    },
    "cauchy": {
        "QR": (0.61, 2.82, 8.42, 21.15, 40.40),
        "Slater": (0.01, 0.02, 0.05, 0.10, 0.15),
        "SPGL1": (0.97, 12.69, 68.82, 22.22, 98.06),
    },
}

# All four methods have the same recovery error, to the digits printed.
RECOVERY_ERROR = {
    "gaussian": (0.030, 0.032, 0.035, 0.035, 0.035),
    "cauchy": (0.048, 0.051, 0.051, 0.051, 0.052),
}

FIGURES = {
    "gaussian": {
        "FPA (printed)": {
            "seconds": (2.62, 11.00, 31.82, 57.61, 82.91),
            "iterations": (342, 349, 449, 460, 421),
            "residual": (-1.48e-15, 6.36e-16, -1.46e-16, 2.41e-15, -1.04e-15),
        },
        "ESQM (delta=0.5)": {
            "seconds": (4.36, 21.02, 57.37, 102.78, 162.15),
            "iterations": (756, 899, 1094, 1111, 1120),
            "residual": (1.13e-10, 1.24e-10, 1.10e-10, 1.13e-10, 1.13e-10),
        },
        "ESQM (delta=0.1)": {
            "seconds": (3.99, 18.85, 49.01, 87.80, 139.50),
            "iterations": (774, 853, 964, 972, 976),
            "residual": (9.71e-11, 1.01e-10, 9.62e-11, 1.01e-10, 1.02e-10),
        },
        "ESQM (delta=0.02)": {
            "seconds": (11.87, 54.43, 132.39, 235.45, 378.77),
            "iterations": (2447, 2536, 2650, 2648, 2665),
            "residual": (1.06e-10, 9.77e-11, 9.87e-11, 9.51e-11, 9.51e-11),
        },
    },
    "cauchy": {
        "FPA (printed)": {
            "seconds": (2.58, 13.57, 424.98, 35.03, 73.58),
            "iterations": (221, 368, 5611, 272, 371),
            "residual": (-2.86e-12, -2.37e-12, -2.19e-12, -2.45e-12, -2.32e-12),
        },
        "ESQM (delta=0.5)": {
            "seconds": (13.16, 38.65, 69.74, 102.27, 132.12),
            "iterations": (1745, 1480, 1229, 1072, 896),
            "residual": (7.20e-11, 1.05e-10, 8.33e-11, 2.08e-10, 1.11e-10),
        },
        "ESQM (delta=0.1)": {
            "seconds": (14.25, 46.93, 104.76, 177.87, 189.31),
            "iterations": (1888, 1796, 1862, 1877, 1288),
            "residual": (2.95e-11, 3.25e-11, 3.15e-11, 3.67e-11, 9.77e-11),
        },
        "ESQM (delta=0.02)": {
            "seconds": (13.83, 47.29, 102.40, 169.08, 266.92),
            "iterations": (1828, 1814, 1824, 1787, 1823),
            "residual": (2.70e-11, 2.53e-11, 2.76e-11, 2.58e-11, 2.93e-11),
        },
    },
}
