function mpc = street
% A low-voltage street of four homes, as a MATPOWER case.
mpc.version = '2';
mpc.baseMVA = 1;
% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	0.4	1	1.1	0.9;
	2	1	0.004	0.001	0	0	1	1	0	0.4	1	1.1	0.9;
	3	1	0.004	0.001	0	0	1	1	0	0.4	1	1.1	0.9;
	4	1	0.004	0.001	0	0	1	1	0	0.4	1	1.1	0.9;
	5	1	0.004	0.001	0	0	1	1	0	0.4	1	1.1	0.9;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	0	0	1	-1	1	1	1	1	-1;
];
% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	1	2	0.13	0.05	0	0.19	0	0	0	0	1	-360	360;
	2	3	0.05	0.02	0	0.19	0	0	0	0	1	-360	360;
	3	4	0.05	0.02	0	0.19	0	0	0	0	1	-360	360;
	4	5	0.05	0.02	0	0.19	0	0	0	0	1	-360	360;
];
