"""Chooses a stored dual for each outcome of a node."""

from libc.stdlib cimport abs
from libc.string cimport memset

from .kernels cimport combine_singles, highest_planes, largest_single, padded

cdef enum:
    BLOCK = 16  # outcomes that share a window of the pool, and the number of probes
    BUCKETS = 64
    WORTH_WINDOWS = 128  # duals
    MARGIN = 8  # duals on each side of a window, at least

cdef float NO_DUAL = -1e30  # as a height. Unlike -inf, it stays a number when its last bits change.


cdef struct Scan:
    const DualTable* table
    const HeldTerms* held
    float* starts  # by dual: the sum of its quiet terms
    float* weights  # by term
    int* kinds  # of each noisy term's noise
    float* points  # (noisy terms, length + BLOCK): the outcomes in `order`, and then the probes
    int* winners  # likewise
    int* order
    Py_ssize_t pitch


cdef Py_ssize_t search_space(const DualTable* table, int width) noexcept nogil:
    cdef Py_ssize_t pitch = table.length + <int>BLOCK
    return (padded(table.count) + 2 * width + (width + 2) * pitch) * sizeof(float)


cdef void choose_duals(Context context, const DualTable* table, const HeldTerms* held, void* space,
                       long long* owners) noexcept nogil:
    cdef Scan scan = _lay_out(table, held, space)
    cdef int length = table.length
    if table.is_envelope:
        _search_envelope(&scan, owners)
        context.spend(length * (6 + held.noisy / 4.0))
        return
    _sum_quiet_terms(&scan)
    if table.is_sorted and length >= 4 * BLOCK and table.count >= WORTH_WINDOWS:
        pairs = _scan_windows(&scan, owners)
    else:
        pairs = _scan_all(&scan, owners)
    context.spend(length * (10 + 2 * held.noisy) + pairs * (2 + held.noisy) / 28.0)


cdef Scan _lay_out(const DualTable* table, const HeldTerms* held, void* space) noexcept nogil:
    cdef Scan scan
    cdef int room = padded(table.count)
    scan.table, scan.held, scan.pitch, scan.starts = table, held, table.length + <int>BLOCK, <float*>space
    scan.weights = scan.starts + room
    scan.kinds = <int*>(scan.weights + held.end)
    scan.winners = scan.kinds + held.end
    scan.order = scan.winners + scan.pitch
    scan.points = <float*>(scan.order + scan.pitch)
    for i in range(held.noisy):
        scan.weights[i], scan.kinds[i] = held.amounts[i], table.term_noise[held.places[i]]
    return scan


cdef void _sum_quiet_terms(Scan* scan) noexcept nogil:
    table, held, room = scan.table, scan.held, padded(scan.table.count)
    for i in range(held.quiet, held.end):
        scan.weights[i] = held.amounts[i]
    combine_singles(scan.starts, NULL, table.by_term, table.capacity, held.places + held.quiet,
                    scan.weights + held.quiet, held.end - held.quiet, room)
    for place in range(table.count, room):
        scan.starts[place] = NO_DUAL


cdef inline const float* _noise(const Scan* scan, int term) noexcept nogil:
    return scan.table.noise_by_kind + <Py_ssize_t>scan.kinds[term] * scan.table.length


cdef inline void _sum_noise(const Scan* scan, float* sums) noexcept nogil:
    combine_singles(sums, NULL, scan.table.noise_by_kind, scan.table.length, scan.kinds, scan.weights,
                    scan.held.noisy, scan.table.length)


cdef double _scan(Scan* scan, int first, int count, int low, int high) noexcept nogil:
    """Choose among the duals from `low` to `high` for some points; return the number of pairs tried."""
    low, high = low & ~3, (high + 3) & ~3
    highest_planes(scan.winners + first, scan.points + first, scan.pitch, count, scan.starts,
                   scan.table.by_term, scan.table.capacity, scan.held.places, scan.held.noisy, low, high)
    return <double>count * (high - low)


cdef double _scan_all(Scan* scan, long long* owners) noexcept nogil:
    cdef int length = scan.table.length, last = scan.table.count - 1
    for i in range(scan.held.noisy):
        combine_singles(scan.points + i * scan.pitch, NULL, scan.table.noise_by_kind, length, scan.kinds + i,
                        scan.weights + i, 1, length)
    pairs, winners = _scan(scan, 0, length, 0, last + 1), scan.winners
    for outcome in range(scan.table.outcomes):
        owners[outcome] = min(winners[outcome], last)
    return pairs


cdef void _search_envelope(Scan* scan, long long* owners) noexcept nogil:
    """Find each outcome's place among the breaks, by bisection."""
    cdef int half, first, outcomes = scan.table.outcomes
    breaks, sums, places = scan.table.breaks, scan.points, scan.order
    _sum_noise(scan, sums)
    for outcome in range(scan.table.length):
        scan.points[scan.pitch + outcome] = -sums[outcome]
    first = _piece(scan.table, largest_single(sums, scan.table.length))
    left = _piece(scan.table, -largest_single(scan.points + scan.pitch, scan.table.length)) - first + 1
    for outcome in range(outcomes):
        places[outcome] = first
    # All outcomes take each step together, so that no step waits for the one before.
    while left > 1:
        half = left // 2
        for outcome in range(outcomes):
            places[outcome] += half * (sums[outcome] < breaks[places[outcome] + half])
        left -= half
    for outcome in range(outcomes):
        owners[outcome] = places[outcome]


cdef inline int _piece(const DualTable* table, float total) noexcept nogil:
    cdef int half, place = 0, left = table.count
    while left > 1:
        half = left // 2
        place += half * (total < table.breaks[place + half])
        left -= half
    return place


cdef void _order_outcomes(Scan* scan) noexcept nogil:
    """A counting sort by the typical dual's value. It uses up the weights of the noisy terms."""
    cdef int[BUCKETS + 1] ends
    cdef float high, scale, share, most = <int>BUCKETS - 1
    cdef int outcomes = scan.table.outcomes, length = scan.table.length
    ranks, buckets, order = scan.points, scan.winners, scan.order
    for i in range(scan.held.noisy):
        scan.weights[i] *= -scan.table.typical[scan.held.places[i]]
    _sum_noise(scan, ranks)
    high = largest_single(ranks, length)
    for outcome in range(length):
        ranks[outcome] = high - ranks[outcome]
    scale = most / largest_single(ranks, length)
    for outcome in range(outcomes):
        share = ranks[outcome] * scale
        buckets[outcome] = <int>(share if 0 < share < most + 1 else 0)
    memset(ends, 0, sizeof(ends))
    for outcome in range(outcomes):
        ends[buckets[outcome] + 1] += 1
    for bucket in range(<int>BUCKETS):
        ends[bucket + 1] += ends[bucket]
    # Places first and outcomes after, so that no store's address waits for the store before.
    for outcome in range(outcomes):
        bucket = buckets[outcome]
        buckets[outcome] = ends[bucket]
        ends[bucket] += 1
    for outcome in range(outcomes):
        order[buckets[outcome]] = outcome
    for outcome in range(outcomes, length):
        order[outcome] = outcome


cdef double _scan_windows(Scan* scan, long long* owners) noexcept nogil:
    """Along one direction, such as wealth, a convex function's tangents come in the order of their constants.

    So a few outcomes probe the whole pool, and the others look only near the winners of the probes around
    them. The further those winners are out of order, the wider the window.
    """
    cdef int low, high, travel, length = scan.table.length, last = scan.table.outcomes - 1
    cdef int count = scan.table.count, spans = <int>BLOCK - 1
    cdef float amount
    _order_outcomes(scan)
    order, winners, won = scan.order, scan.winners, scan.winners + length
    for i in range(scan.held.noisy):
        amount, noise, points = scan.held.amounts[i], _noise(scan, i), scan.points + i * scan.pitch
        for outcome in range(length):
            points[outcome] = amount * noise[order[outcome]]
        for probe in range(<int>BLOCK):
            points[length + probe] = points[probe * last // spans]
    pairs = _scan(scan, length, BLOCK, 0, count)
    for block in range(length // <int>BLOCK):
        first = block * <int>BLOCK
        left, right = first * spans // last, min((first + spans) * spans // last + 1, spans)
        low = high = won[left]
        for probe in range(left + 1, right + 1):
            low, high = min(low, won[probe]), max(high, won[probe])
        left, right, travel = max(left - 1, 0), min(right + 1, spans), 0
        for probe in range(left + 1, right + 1):
            travel += abs(won[probe] - won[probe - 1])
        margin = <int>MARGIN + count // 64 + travel - abs(won[right] - won[left])
        pairs += _scan(scan, first, BLOCK, max(low - margin, 0), min(high + margin, count))
    for outcome in range(last + 1):
        owners[order[outcome]] = min(winners[outcome], count - 1)
    return pairs
