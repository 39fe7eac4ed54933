version: 1
carrier_hz: 5.5 GHz
ofdm: {frequencies_hz: '5.43 GHz:20 MHz:5.57 GHz'}
irs: {ny: 8, nz: 8, slots: 32, bits: 1, gains: gains.npy}
bs:
  position_m: [1.0027036, -0.5966182, 0.087675]
search:
  elevation_deg: [60, 120]
  azimuth_deg: [-60, 60]
  range_m: [0.5, 4]
calibration:
  order: rows_from_top_left
  covariance:
  - [3.18524e-06, -2.10409e-07, -1.61141e-06, 2.711095e-07]
  - [-2.10409e-07, 2.982265e-06, 3.80661e-08, 2.609045e-07]
  - [-1.61141e-06, 3.80661e-08, 0.000506565, 1.73441e-06]
  - [2.711095e-07, 2.609045e-07, 1.73441e-06, 6.90595e-05]
  delay_offset_s: 7.045052909347376e-09
