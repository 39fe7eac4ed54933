# A one-bit panel for Wi-Fi channel 6, with an ESP32 as the fixed antenna. Packets bring their own
# subcarriers, so it has no ofdm. Copy this file, and set irs, bs.position_m and search.
carrier_hz: 2.437e+9
irs:
  ny: 12
  nz: 12
  slots: 64
  bits: 1
ue: {antennas: 1}
bs: {position_m: [1.0, -0.9, 0.1]}
search:
  elevation_deg: [60, 120]
  azimuth_deg: [-40, 40]   # it stops short of 42, where the panel mirrors the fixed antenna
  range_m: [0.7, 6]
