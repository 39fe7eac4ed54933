# The bench of the scenario "room", in a room of 5 x 6 x 3 m whose walls are known to 2 cm.
# Simulate it with the impairment room.size_m=[5,6,3].
carrier_hz: 5.5 GHz
ofdm: {sample_rate_hz: 200 MHz, fft_len: 128, pilot_carriers: [-62:4:62]}
irs: {ny: 16, nz: 16, slots: 64, bits: 1}
bs: {position_m: [1.0, -0.6, 0.1]}
search: {elevation_deg: [60, 120], azimuth_deg: [-60, 60], range_m: [0.5, 6]}
# There is no unknown cable, so the error bars need not allow for one.
calibration: {delay_offset_s: 0}
walls: {x_m: [0, 5], y_m: [-2.7, 3.3], z_m: [-1.35, 1.65], sigma_m: 0.02}
