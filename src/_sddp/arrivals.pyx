"""Weighted samples of the ways into a stage."""

cimport cython
from libc.math cimport floor, sqrt
from libc.string cimport memcpy

from .draws cimport uniform
from .subproblem cimport Subproblem

cdef enum:
    CANDIDATES = 2  # for each arrival that is kept

cdef double FARTHEST_TAIL = 1e-5  # the probability beyond which a tail is favoured no further
cdef double GOLDEN = 0.6180339887498949  # Its multiples spread evenly over [0, 1).


@cython.final
cdef class Arrivals(Arena):
    def __cinit__(self, uint64_t seed):
        self.random = seed

    cdef int draw(self, GraphStage stage, const Cloud* cloud, int count) except -1 nogil:
        if count > self.room:
            self.sample = <Arrival*>self.grown(self.sample, 0, count * sizeof(Arrival))
            size = 2 * count * CANDIDATES * sizeof(Arrival)
            self.candidates = <Arrival*>self.grown(self.candidates, 0, size)
            self.room = count
        self.is_whole = <Py_ssize_t>cloud.count * stage.outcomes <= count
        if self.is_whole:
            self.count = _list_all(self.sample, stage, cloud)
            _rank(self.sample, self.count, stage, cloud, self.candidates)
        else:
            drawn = count * <int>CANDIDATES
            _scatter(self, stage, cloud, drawn)
            _rank(self.candidates, drawn, stage, cloud, self.candidates + drawn)
            _favour_tails(self, count)
        return 0


cdef int _list_all(Arrival* out, GraphStage stage, const Cloud* cloud) noexcept nogil:
    cdef int count = 0
    for source in range(cloud.count):
        chances = stage.chances(cloud.nodes[source])
        for outcome in range(stage.outcomes):
            if chances[outcome] > 0:
                out[count] = Arrival(0, cloud.weights[source] * chances[outcome], source, outcome)
                count += 1
    return count


cdef void _scatter(Arrivals self, GraphStage stage, const Cloud* cloud, int count) noexcept nogil:
    """Take the cloud's points evenly, each with outcomes that are spread over the distribution."""
    cdef double weight, offset = uniform(&self.random), share = uniform(&self.random)
    for place in range(count):
        source = min(<int>((place + offset) * cloud.count / count), cloud.count - 1)
        share += GOLDEN
        share -= floor(share)
        outcome = stage.draw(cloud.nodes[source], share, &weight)
        self.candidates[place] = Arrival(0, cloud.weights[source] * weight, source, outcome)


cdef void _sort(Arrival* arrivals, int count, Arrival* spare) noexcept nogil:
    """A merge sort by rank. Unlike `qsort` it is stable, and does not branch on a comparison."""
    cdef int left = 0, half = count // 2, right = half
    if count < 2:
        return
    _sort(arrivals, half, spare)
    _sort(arrivals + half, count - half, spare)
    while left < half and right < count:
        takes_right = <int>(arrivals[right].rank < arrivals[left].rank)
        spare[left + right - half] = arrivals[left + takes_right * (right - left)]
        left, right = left + 1 - takes_right, right + takes_right
    for place in range(left, half):
        spare[place + right - half] = arrivals[place]
    memcpy(arrivals, spare, right * sizeof(Arrival))


cdef void _rank(Arrival* arrivals, int count, GraphStage stage, const Cloud* cloud,
                Arrival* spare) noexcept nogil:
    for place in range(count):
        outcome = arrivals[place].outcome
        state = cloud.states + <Py_ssize_t>arrivals[place].source * stage.incoming
        node = stage.nodes[stage.node_of[outcome]]
        rank = (<Subproblem>node).duals.typical_bound(state, outcome - (<Subproblem>node).first_outcome)
        arrivals[place].rank = rank if rank == rank else 0
    _sort(arrivals, count, spare)
    _normalise(arrivals, count)


cdef void _normalise(Arrival* arrivals, int count) noexcept nogil:
    cdef double total = 0
    for place in range(count):
        total += arrivals[place].weight
    for place in range(count):
        arrivals[place].weight = max(arrivals[place].weight / total, 1e-100)


cdef void _favour_tails(Arrivals self, int count) noexcept nogil:
    """Systematic resampling, with the density of the arcsine law over the candidates' quantiles."""
    cdef double below = 0, total = 0, offset = uniform(&self.random)
    cdef int taken = 0, last = count * <int>CANDIDATES - 1
    for place in range(last + 1):
        candidate = self.candidates + place
        quantile = below + candidate.weight / 2
        below += candidate.weight
        weight = sqrt(max(quantile * (1 - quantile), 0.0) + FARTHEST_TAIL)
        total += candidate.weight / weight
        candidate.rank, candidate.weight = total, weight
    for place in range(count):
        while taken < last and self.candidates[taken].rank < (place + offset) * total / count:
            taken += 1
        self.sample[place] = self.candidates[taken]
    self.count = count
    _normalise(self.sample, count)
