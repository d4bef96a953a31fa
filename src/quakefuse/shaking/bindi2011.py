"""Bindi et al. (2011), for shallow crustal earthquakes in Italy.

Bindi, Pacor, Luzi, Puglia, Massa, Ameri and Paolucci (2011), Ground motion prediction equations
derived from the Italian strong motion database, Bulletin of Earthquake Engineering 9, 1899-1920.
The coefficients are those for the geometric mean of the horizontal components, as tabulated in the
OpenQuake Engine.
"""

import numpy as np

from .measures import CM_PER_S2_IN_G, Measure
from .models import Coefficients, Prediction, Scenario

_TABLE = """
T       e1     c1   c2      h       c3     b1      b2    B    C    D normal reverse strike  tau  phi
PGV  2.305 -1.517 .326  7.879        0   .236 -.00686 .205 .269 .321 -.0308   .0754 -.0446 .194  .27
PGA  3.672  -1.94 .413 10.322  .000134  -.262  -.0707 .162  .24 .105 -.0503    .105 -.0544 .172  .29
0.04 3.725 -1.976 .422  9.445   .00027  -.315  -.0787 .161  .24  .06 -.0442    .106 -.0615 .154 .307
0.07 3.906  -2.05 .446   9.81  .000758  -.375  -.0773 .154 .235 .057 -.0454    .103 -.0576 .152 .324
0.10 3.796 -1.794 .415    9.5   .00255   -.29  -.0651 .178 .247 .037 -.0656    .111 -.0451 .154 .328
0.15 3.799 -1.521  .32  9.163   .00372 -.0987  -.0574 .174  .24 .148 -.0755    .123 -.0477 .179 .318
0.20  3.75 -1.379  .28  8.502   .00384  .0094  -.0517 .156 .234 .115 -.0733    .106 -.0328 .209  .32
0.25 3.699  -1.34 .254  7.912   .00326   .086  -.0457 .182 .245 .154 -.0568     .11 -.0534 .212 .308
0.30 3.753 -1.414 .255  8.215   .00219   .124  -.0435 .201 .244 .213 -.0564   .0877 -.0313 .218  .29
0.35   3.6  -1.32 .253  7.507   .00232   .154  -.0437  .22 .257 .243 -.0523   .0905 -.0382 .221 .283
0.40 3.549 -1.262 .233   6.76   .00219   .225  -.0406 .229 .255 .226 -.0565   .0927 -.0363  .21 .279
0.45  3.55 -1.261 .223  6.775   .00176   .292  -.0306 .226 .271 .237 -.0597   .0886 -.0289 .204 .284
0.50 3.526 -1.181 .184  5.992   .00186   .384   -.025 .218  .28 .263 -.0599    .085 -.0252 .203 .283
0.60 3.561  -1.23 .178  6.382   .00114   .436  -.0227 .219 .296 .355 -.0559    .079 -.0231 .203 .283
0.70 3.485 -1.172 .154  5.574  .000942   .529  -.0185  .21 .303 .496 -.0461   .0896 -.0435 .212 .283
0.80 3.325 -1.115 .163  4.998  .000909   .545  -.0215  .21 .304 .621 -.0457   .0795 -.0338 .213 .284
0.90 3.318 -1.137 .154  5.231  .000483   .563  -.0263 .212 .315  .68 -.0351   .0715 -.0364 .214 .286
1.00 3.264 -1.114  .14  5.002  .000254   .599   -.027 .221 .332 .707 -.0298    .066 -.0362 .222 .283
1.25 2.896  -.986 .173   4.34  .000783   .579  -.0336 .244 .365 .717 -.0207   .0614 -.0407 .227  .29
1.50 2.675   -.96 .192  4.117  .000802   .575  -.0353 .251 .375 .667  -.014   .0505 -.0365 .218 .303
1.75 2.584 -1.006 .205  4.505  .000427   .574  -.0371 .252 .357 .593 .00154    .037 -.0385 .219 .305
2.00 2.537 -1.009 .193  4.373  .000164   .597  -.0367 .245 .352  .54 .00512    .035 -.0401 .211 .308
2.50 2.425 -1.029 .179  4.484 -.000348   .655  -.0262 .244 .336  .46 .00561   .0275 -.0331 .212 .309
2.75 2.331 -1.043 .183  4.581 -.000617   .678  -.0182 .232 .335 .416  .0135   .0263 -.0398 .203  .31
4.00 2.058 -1.084   .2  4.876 -.000843   .674 -.00621 .195   .3  .35  .0295   .0255  -.055 .197   .3
"""

_REFERENCE_MAGNITUDE, _HINGE_MAGNITUDE = 5.0, 6.75


class BindiEtAl2011:
    """log10 Y = e1 + F_M + (c1 + c2 (M - 5)) log10 R - c3 (R - 1) + F_site + F_mechanism.

    R² = Rjb² + h², and F_M = b1 (M - 6.75) + b2 (M - 6.75)² up to M 6.75, then 0. Sites fall in the
    Eurocode 8 classes A to D by Vs30; class E cannot be told from Vs30.
    """

    name = "BindiEtAl2011"
    magnitudes = (4.0, 6.9)
    farthest_km, deepest_km = 200.0, 35.0
    coefficients = Coefficients(_TABLE)

    def predict(self, measure: Measure, scenario: Scenario) -> Prediction:
        c = self.coefficients[measure]
        below_hinge = min(scenario.magnitude - _HINGE_MAGNITUDE, 0.0)
        source = c["e1"] + c["b1"] * below_hinge + c["b2"] * below_hinge**2
        distance = np.hypot(scenario.rjb_km, c["h"])
        spreading = c["c1"] + c["c2"] * (scenario.magnitude - _REFERENCE_MAGNITUDE)
        path = spreading * np.log10(distance) - c["c3"] * (distance - 1)
        site = np.array([c["D"], c["C"], c["B"], 0.0])[np.digitize(scenario.vs30, [180, 360, 800])]
        mechanism = 0.0 if scenario.rake is None else c[_mechanism(scenario.rake)]
        ln_median = np.log(10) * (source + path + site + mechanism)
        if measure.unit == "g":
            ln_median -= np.log(CM_PER_S2_IN_G)
        tau, phi = (np.full(ln_median.shape, np.log(10) * c[name]) for name in ("tau", "phi"))
        return Prediction(ln_median, tau, phi)


def _mechanism(rake: float) -> str:
    if not 30 < abs(rake) < 150:
        return "strike"
    return "reverse" if rake > 0 else "normal"
