carrier_hz: 5.5 GHz
ofdm: {frequencies_hz: 5.43 GHz:20 MHz:5.57 GHz}
irs: {ny: 8, nz: 8, slots: 32, bits: 1}
bs: {position_m: [1.0, -0.6, 0.1]}
search: {elevation_deg: [60, 120], azimuth_deg: [-60, 60], range_m: [0.5, 4]}
