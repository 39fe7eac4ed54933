"""Coarse searches of a residual, in single precision: departure and delay, then arrival."""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.algebra_kernels import fill_phasors
from nfirs_blocks.model.jacobian_kernels import ue_wave
from nfirs_blocks.model.sensing import Sensing


@kernel
def _add_match_power(power: np.ndarray, atoms: np.ndarray, vectors: np.ndarray) -> None:
    """Add |atomᴴx|² for each x of split vectors (2, K, n) and each column of atoms (2, K, G).

    K is padded to a multiple of four.
    """
    sum_real, sum_imag = np.zeros(len(power), np.float32), np.zeros(len(power), np.float32)
    for n in range(vectors.shape[2]):
        for k in range(0, atoms.shape[1], 4):
            a0, a1, b0, b1 = (
                vectors[0, k, n],
                vectors[0, k + 1, n],
                vectors[1, k, n],
                vectors[1, k + 1, n],
            )
            a2, a3 = vectors[0, k + 2, n], vectors[0, k + 3, n]
            b2, b3 = vectors[1, k + 2, n], vectors[1, k + 3, n]
            for g in range(len(power)):
                x0, x1, y0, y1 = (
                    atoms[0, k, g],
                    atoms[0, k + 1, g],
                    atoms[1, k, g],
                    atoms[1, k + 1, g],
                )
                x2, x3 = atoms[0, k + 2, g], atoms[0, k + 3, g]
                y2, y3 = atoms[1, k + 2, g], atoms[1, k + 3, g]
                sum_real[g] += (
                    a0 * x0 + b0 * y0 + a1 * x1 + b1 * y1 + a2 * x2 + b2 * y2 + a3 * x3 + b3 * y3
                )
                sum_imag[g] += (
                    b0 * x0 - a0 * y0 + b1 * x1 - a1 * y1 + b2 * x2 - a2 * y2 + b3 * x3 - a3 * y3
                )
        for g in range(len(power)):
            power[g] += sum_real[g] * sum_real[g] + sum_imag[g] * sum_imag[g]
            sum_real[g] = sum_imag[g] = 0


@kernel
def _highest(power: np.ndarray) -> float:
    # Floats that are not negative sort as their bits do, and an integer maximum vectorises.
    bits, top = power.view(np.int32), np.int32(0)
    for n in range(len(bits)):
        top = max(top, bits[n])
    return float(np.int32(top).view(np.float32))


@kernel
def _vertex(before: float, peak: float, after: float) -> tuple[float, float]:
    """Shift and rise of the top of a parabola through three powers' square roots."""
    if min(before, after) <= 0:
        return 0.0, 1.0
    low, top, high = np.sqrt(before), np.sqrt(peak), np.sqrt(after)
    bend = 2 * top - low - high
    shift = (high - low) / (2 * bend) if bend > 0 else 0.0
    return shift, (1 + (high - low) * shift / (4 * top)) ** 2


@kernel
def _local_peaks(power: np.ndarray, count: int) -> np.ndarray:
    """The highest local maxima of a map, best first: (height, row, column), interpolated."""
    rows, columns = power.shape
    peaks = np.zeros((count + 1, 3))
    found, floor = 0, _highest(power.reshape(power.size)) / 4
    for i in range(rows):
        if _highest(power[i]) <= floor:
            continue
        for j in range(columns):
            value = power[i, j]
            if value <= floor:
                continue
            up = power[i - 1, j] if i else 0.0
            down = power[i + 1, j] if i + 1 < rows else 0.0
            left = power[i, j - 1] if j else 0.0
            right = power[i, j + 1] if j + 1 < columns else 0.0
            if value <= max(up, left) or value < max(down, right):
                continue
            row_shift, row_rise = _vertex(up, value, down)
            column_shift, column_rise = _vertex(left, value, right)
            height, place = value * row_rise * column_rise, found
            while place and peaks[place - 1, 0] < height:
                for k in range(3):
                    peaks[place, k] = peaks[place - 1, k]
                place -= 1
            peaks[place, 0], peaks[place, 1], peaks[place, 2] = (
                height,
                i + row_shift,
                j + column_shift,
            )
            found = min(found + 1, count)
            floor = max(floor, 0.65 * peaks[count - 1, 0])
    return peaks[:found]


@kernel
def departure_peaks(
    packed: np.ndarray,
    slots: int,
    delay_atoms: np.ndarray,
    aod_atoms: np.ndarray,
    enough_share: float,
    count: int,
) -> np.ndarray:
    """Peaks over (delay, AoD) of the power summed over slots, as ``_local_peaks`` gives them.

    ``delay_atoms`` is complex (delays, P). Delays are visited by falling energy, and those left
    are skipped once a peak holds ``enough_share`` of the next one's energy.
    """
    single = np.empty(packed.shape, np.float32)
    source, target = packed.reshape(packed.size), single.reshape(packed.size)
    for n in range(len(source)):
        target[n] = source[n]
    delays, symbols = len(delay_atoms), packed.shape[2]
    folded = np.zeros((delays, 2, aod_atoms.shape[1] * slots), np.float32)
    energies = np.empty(delays)
    for d in range(delays):
        for p in range(packed.shape[1]):
            a, b = np.float32(delay_atoms[d, p].real), np.float32(delay_atoms[d, p].imag)
            for n in range(symbols):
                x, y = single[0, p, n], single[1, p, n]
                folded[d, 0, n] += a * x + b * y
                folded[d, 1, n] += a * y - b * x
        total = np.float32(0)
        for n in range(symbols):
            total += folded[d, 0, n] * folded[d, 0, n] + folded[d, 1, n] * folded[d, 1, n]
        energies[d] = total
    power = np.zeros((delays, aod_atoms.shape[2]), np.float32)
    highest = 0.0
    for _ in range(delays):
        d = 0
        for other in range(delays):
            if energies[other] > energies[d]:
                d = other
        if highest > enough_share * energies[d]:
            break
        energies[d] = -1
        _add_match_power(power[d], aod_atoms, folded[d].reshape(2, aod_atoms.shape[1], slots))
        highest = max(highest, _highest(power[d]))
    return _local_peaks(power, count)


@kernel
def _fold_pilots(
    by_pilot: np.ndarray, turns_per_m: np.ndarray, delay_m: float, signature: np.ndarray
) -> float:
    count = len(turns_per_m)
    turns, real, imag = np.empty(count), np.empty(count), np.empty(count)
    for p in range(count):
        turns[p] = turns_per_m[p] * delay_m
    fill_phasors(turns, real, imag)
    total, scale = 0.0, 1 / np.sqrt(count)
    for q in range(by_pilot.shape[2]):
        a = b = 0.0
        for p in range(count):
            a += real[p] * by_pilot[0, p, q] - imag[p] * by_pilot[1, p, q]
            b += real[p] * by_pilot[1, p, q] + imag[p] * by_pilot[0, p, q]
        signature[0, q], signature[1, q] = a * scale, b * scale
        total += (a * a + b * b) / count
    return total


@kernel
def slot_signature(
    sensing: Sensing, packed: np.ndarray, sin_aod: float, delay_m: float, delay_step_m: float
) -> tuple[np.ndarray, float, float]:
    """What a path of this AoD and about this delay puts in each slot, split and padded.

    The delay climbs to the nearest peak. Returns the signature, that delay, and its energy.
    """
    frames, antennas = sensing.precoder.shape[1], sensing.precoder.shape[2]
    slots, pilots = packed.shape[2] // frames, packed.shape[1]
    ratio = (sensing.frequency_ratios[0] + sensing.frequency_ratios[-1]) / 2
    wave, beam, norm = ue_wave(antennas, ratio, sin_aod), np.empty((2, frames)), 1e-300
    for t in range(frames):
        a = b = 0.0
        for m in range(antennas):
            a += sensing.precoder[0, t, m] * wave[0, m] - sensing.precoder[1, t, m] * wave[1, m]
            b += sensing.precoder[0, t, m] * wave[1, m] + sensing.precoder[1, t, m] * wave[0, m]
        beam[0, t], beam[1, t] = a, b
        norm += a * a + b * b
    by_pilot = np.zeros((2, pilots, slots))
    for t in range(frames):
        a, b = beam[0, t] / np.sqrt(norm), beam[1, t] / np.sqrt(norm)
        for p in range(pilots):
            for q in range(slots):
                x, y = packed[0, p, t * slots + q], packed[1, p, t * slots + q]
                by_pilot[0, p, q] += a * x + b * y
                by_pilot[1, p, q] += a * y - b * x
    signature = np.zeros((2, slots + 3), np.float32)
    turns_per_m, delay_m = sensing.pilot_turns_per_m, delay_m + sensing.known_delay_m
    for _ in range(6):
        before = _fold_pilots(by_pilot, turns_per_m, delay_m - delay_step_m, signature)
        here = _fold_pilots(by_pilot, turns_per_m, delay_m, signature)
        after = _fold_pilots(by_pilot, turns_per_m, delay_m + delay_step_m, signature)
        if here >= max(before, after):
            delay_m += _vertex(before, here, after)[0] * delay_step_m
            break
        delay_m += delay_step_m if after > before else -delay_step_m
    total = _fold_pilots(by_pilot, turns_per_m, delay_m, signature)
    return signature, delay_m - sensing.known_delay_m, total


@kernel
def arrival_peaks(signature: np.ndarray, atoms: np.ndarray, rows: int, count: int) -> np.ndarray:
    """Peaks of a slot signature's match with one ring of the codebook, whose grid has ``rows``."""
    power = np.zeros(atoms.shape[2], np.float32)
    _add_match_power(power, atoms, signature.reshape(2, signature.shape[1], 1))
    return _local_peaks(power.reshape(rows, len(power) // rows), count)
