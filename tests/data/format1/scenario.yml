version: 1
carrier_hz: 28e9
ofdm: {sample_rate_hz: 100e6, fft_len: 32, cp_len: 8, pilot_carriers: [-6, -2, 2, 6]}
irs: {ny: 16, nz: 4, slots: 12, bits: 2, schedule: {kind: random, seed: 3}}
ue: {antennas: 4, frames: 4, precoder: dft}
bs: {position_m: [2, -1, 0.5]}
search: {range_m: [0.3, 5]}
