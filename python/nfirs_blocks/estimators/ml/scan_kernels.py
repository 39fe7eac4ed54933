"""Coarse searches of a residual, in single precision: departure and delay, then arrival.

Where beams squint too far for one codebook, the pilots are split into B sub-bands. Each has its
own atoms, and their powers add. ``subbands`` (P,) gives each pilot's.
"""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import fill_phasors
from nfirs_blocks.kernels.waves import ue_wave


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
def _add_form_power(power: np.ndarray, products: np.ndarray, vectors: np.ndarray) -> None:
    """The same as a quadratic form, aᴴ(Σ x·xᴴ)a, which is quicker if there are many x.

    ``products`` (K², G) is from ``product_table``.
    """
    size, count = vectors.shape[1], vectors.shape[2]
    columns, form = np.empty((2, count, size), np.float32), np.zeros((size, size), np.float32)
    for k in range(size):
        for n in range(count):
            columns[0, n, k], columns[1, n, k] = vectors[0, k, n], vectors[1, k, n]
    for i in range(size):  # the real part is symmetric and the imaginary one is not, so they add
        for n in range(count):
            plus, minus = vectors[0, i, n] + vectors[1, i, n], vectors[1, i, n] - vectors[0, i, n]
            for j in range(size):
                form[i, j] += plus * columns[0, n, j] + minus * columns[1, n, j]
    weights = form.reshape(size * size)
    for k in range(0, len(weights), 4):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for g in range(len(power)):
            power[g] += (
                a * products[k, g]
                + b * products[k + 1, g]
                + c * products[k + 2, g]
                + d * products[k + 3, g]
            )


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
def _fold_delay(
    folded: np.ndarray, values: np.ndarray, subbands: np.ndarray, atom: np.ndarray
) -> float:
    """Add each sub-band's match with one delay to ``folded`` (B, 2, Ta·Q). Returns their energy."""
    p, last = 0, len(atom) - 1
    while p <= last:  # two pilots at a time, which halves the stores
        band = subbands[p]
        r = p + 1 if p < last and subbands[p + 1] == band else p
        a, b = np.float32(atom[p].real), np.float32(atom[p].imag)
        c, d = np.float32(atom[r].real * (r - p)), np.float32(atom[r].imag * (r - p))
        for n in range(values.shape[2]):
            x, y, u, v = values[0, p, n], values[1, p, n], values[0, r, n], values[1, r, n]
            folded[band, 0, n] += a * x + b * y + c * u + d * v
            folded[band, 1, n] += a * y - b * x + c * v - d * u
        p = r + 1
    total, flat = np.float32(0), folded.reshape(folded.size)
    for n in range(len(flat)):
        total += flat[n] * flat[n]
    return float(total)


@kernel
def departure_power(
    packed: np.ndarray,
    slots: int,
    subbands: np.ndarray,
    delay_atoms: np.ndarray,
    aod_atoms: np.ndarray,
    aod_products: np.ndarray,
    enough_share: float,
) -> np.ndarray:
    """The power summed over slots, at each (delay, AoD).

    ``delay_atoms`` is complex (delays, P). Delays are visited by falling energy, and those left
    are skipped once a peak holds ``enough_share`` of the next one's energy.
    """
    single = np.empty(packed.shape, np.float32)
    source, target = packed.reshape(packed.size), single.reshape(packed.size)
    for n in range(len(source)):
        target[n] = source[n]
    delays, frames = len(delay_atoms), aod_atoms.shape[2]
    folded = np.zeros((delays, len(aod_atoms), 2, frames * slots), np.float32)
    energies = np.empty(delays)
    for d in range(delays):
        energies[d] = _fold_delay(folded[d], single, subbands, delay_atoms[d])
    power = np.zeros((delays, aod_atoms.shape[3]), np.float32)
    highest = 0.0
    for _ in range(delays):
        d = 0
        for other in range(delays):
            if energies[other] > energies[d]:
                d = other
        if highest > enough_share * energies[d]:
            break
        energies[d] = -1
        for band in range(len(aod_atoms)):
            vectors = folded[d, band].reshape(2, frames, slots)
            if len(aod_products):
                _add_form_power(power[d], aod_products[band], vectors)
            else:
                _add_match_power(power[d], aod_atoms[band], vectors)
        highest = max(highest, _highest(power[d]))
    return power


@kernel
def departure_peaks(
    packed: np.ndarray,
    slots: int,
    subbands: np.ndarray,
    delay_atoms: np.ndarray,
    aod_atoms: np.ndarray,
    aod_products: np.ndarray,
    enough_share: float,
    count: int,
) -> np.ndarray:
    """The peaks of ``departure_power``, as ``_local_peaks`` gives them."""
    power = departure_power(
        packed, slots, subbands, delay_atoms, aod_atoms, aod_products, enough_share
    )
    return _local_peaks(power, count)


@kernel
def _fold_pilots(
    by_pilot: np.ndarray,
    subbands: np.ndarray,
    turns_per_m: np.ndarray,
    delay_m: float,
    signature: np.ndarray,
) -> float:
    count = len(turns_per_m)
    turns, real, imag = np.empty(count), np.empty(count), np.empty(count)
    for p in range(count):
        turns[p] = turns_per_m[p] * delay_m
    fill_phasors(turns, real, imag)
    total, folded = 0.0, np.empty((2, by_pilot.shape[2]))
    for band in range(len(signature)):
        folded[:], pilots = 0.0, 0
        for p in range(count):
            if subbands[p] == band:
                pilots += 1
                for q in range(by_pilot.shape[2]):
                    folded[0, q] += real[p] * by_pilot[0, p, q] - imag[p] * by_pilot[1, p, q]
                    folded[1, q] += real[p] * by_pilot[1, p, q] + imag[p] * by_pilot[0, p, q]
        scale = 1 / np.sqrt(pilots)
        for q in range(by_pilot.shape[2]):
            a, b = folded[0, q] * scale, folded[1, q] * scale
            signature[band, 0, q], signature[band, 1, q] = a, b
            total += a * a + b * b
    return total


@kernel
def _unit_beam(precoder: np.ndarray, frequency_ratio: float, sin_aod: float) -> np.ndarray:
    """The frame vector at a norm of 1, (2, Ta)."""
    _, frames, antennas = precoder.shape
    wave, beam, norm = ue_wave(antennas, frequency_ratio, sin_aod), np.empty((2, frames)), 1e-300
    for t in range(frames):
        a = b = 0.0
        for m in range(antennas):
            a += precoder[0, t, m] * wave[0, m] - precoder[1, t, m] * wave[1, m]
            b += precoder[0, t, m] * wave[1, m] + precoder[1, t, m] * wave[0, m]
        beam[0, t], beam[1, t] = a, b
        norm += a * a + b * b
    beam /= np.sqrt(norm)
    return beam


@kernel
def slot_signature(
    precoder: np.ndarray,
    turns_per_m: np.ndarray,
    subbands: np.ndarray,
    frequency_ratios: np.ndarray,
    packed: np.ndarray,
    sin_aod: float,
    delay_m: float,
    delay_step_m: float,
) -> tuple[np.ndarray, float, float]:
    """What a path of this AoD and about this whole delay puts in each slot, (B, 2, Q + 3).

    The delay climbs to the nearest peak. Returns the signature, that delay, and its energy.
    """
    frames = precoder.shape[1]
    slots, pilots = packed.shape[2] // frames, packed.shape[1]
    by_pilot = np.zeros((2, pilots, slots))
    for band in range(len(frequency_ratios)):
        beam = _unit_beam(precoder, frequency_ratios[band], sin_aod)
        for p in range(pilots):
            for t in range(frames if subbands[p] == band else 0):
                a, b = beam[0, t], beam[1, t]
                for q in range(slots):
                    x, y = packed[0, p, t * slots + q], packed[1, p, t * slots + q]
                    by_pilot[0, p, q] += a * x + b * y
                    by_pilot[1, p, q] += a * y - b * x
    signature = np.zeros((len(frequency_ratios), 2, slots + 3), np.float32)
    for _ in range(6 if delay_step_m else 0):
        before = _fold_pilots(by_pilot, subbands, turns_per_m, delay_m - delay_step_m, signature)
        here = _fold_pilots(by_pilot, subbands, turns_per_m, delay_m, signature)
        after = _fold_pilots(by_pilot, subbands, turns_per_m, delay_m + delay_step_m, signature)
        if here >= max(before, after):
            delay_m += _vertex(before, here, after)[0] * delay_step_m
            break
        delay_m += delay_step_m if after > before else -delay_step_m
    return signature, delay_m, _fold_pilots(by_pilot, subbands, turns_per_m, delay_m, signature)


@kernel
def _ring_matches(signature: np.ndarray, atoms: np.ndarray, rows: int) -> np.ndarray:
    power = np.zeros(atoms.shape[3], np.float32)
    for band in range(len(atoms)):
        _add_match_power(power, atoms[band], signature[band].reshape(2, signature.shape[2], 1))
    return power.reshape(rows, len(power) // rows)


@kernel
def arrival_peaks(signature: np.ndarray, atoms: np.ndarray, rows: int, count: int) -> np.ndarray:
    """Peaks of a slot signature's match with one ring of the codebook, whose grid has ``rows``."""
    return _local_peaks(_ring_matches(signature, atoms, rows), count)


@kernel
def likely_arrivals(
    signature: np.ndarray,
    atoms: np.ndarray,
    log_levels: np.ndarray,
    rows: int,
    least_power: float,
    power: float,
    spare_slots: float,
    prior_slope: float,
    count: int,
) -> np.ndarray:
    """As ``arrival_peaks``, but by the log-posterior −n·ln(1 − match / power) + slope·ln(level),
    where the match has the ``least_power``. The posterior is shifted to be positive."""
    matches = _ring_matches(signature, atoms, rows)
    scores, columns = np.zeros_like(matches), matches.shape[1]
    for row in range(rows):
        for column in range(columns if _highest(matches[row]) > least_power else 0):
            if matches[row, column] > least_power:
                left = max(1 - matches[row, column] / power, 0.02)  # the grid is no closer
                prior = prior_slope * log_levels[row * columns + column]
                scores[row, column] = 200 + prior - spare_slots * np.log(left)
    return _local_peaks(scores, count)
