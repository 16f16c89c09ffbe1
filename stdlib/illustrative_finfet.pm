* An illustrative level-72 card for a bulk FinFET process of the 14 nm generation, with 20 nm gates and a 0.8 V supply.
* Its values are round figures of a plausible size. It is fitted to no real process: use it to try the tools out.
* It runs on BSIM-CMG, and on the small model in illustrative_finfet.va.

.model nmos nmos level=72
+ tfin=8e-9 hfin=4e-8 eot=1e-9 phig=4.45 u0=0.025 vsat=7e4 eta0=0.05 cgso=2e-10 cgdo=2e-10

.model pmos pmos level=72
+ tfin=8e-9 hfin=4e-8 eot=1e-9 phig=4.78 u0=0.02 vsat=6e4 eta0=0.05 cgso=2e-10 cgdo=2e-10
