# The bench of the demo and of the README's figures: a one-bit panel of 16 x 16 at 5.5 GHz, 200 MHz
# of bandwidth, and a user with one antenna. Simulate it with the impairment room=true.
carrier_hz: 5.5 GHz
ofdm: {sample_rate_hz: 200 MHz, fft_len: 128, pilot_carriers: [-62:4:62]}
irs: {ny: 16, nz: 16, slots: 64, bits: 1}
bs: {position_m: [1.0, -0.6, 0.1]}
search: {elevation_deg: [60, 120], azimuth_deg: [-60, 60], range_m: [0.5, 6]}
# There is no unknown cable, so the error bars need not allow for one.
calibration: {delay_offset_s: 0}
