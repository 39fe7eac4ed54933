# Steps of a walk through a furnished workshop, traced with Sionna RT 2.2. The second and the third
# pass close to a blocker's edge, and the last three are behind one.
carrier_hz: 5.3 GHz
ofdm: {sample_rate_hz: 320 MHz, fft_len: 64, pilot_carriers: [-16:15]}
irs: {ny: 16, nz: 16, slots: 64, bits: 1, schedule: {seed: 0}}
bs: {position_m: [1.08, 1.3, 0.65]}
search: {elevation_deg: [60, 120], azimuth_deg: [-65, 65], range_m: [0.5, 5.5]}
