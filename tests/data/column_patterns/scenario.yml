# Simulated apart from this project: 11 patterns that steer only sideways, and an unknown cable.
carrier_hz: 3.6 GHz
ofdm: {sample_rate_hz: 160 MHz, fft_len: 32, pilot_carriers: [-10:10]}
irs: {ny: 16, nz: 16, schedule: schedule.npy}
bs: {position_m: [7.0, -4.0, 0.3]}
