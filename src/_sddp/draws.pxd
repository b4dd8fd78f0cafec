# Random numbers for forward paths, by the SplitMix64 generator.

from libc.stdint cimport uint64_t


cdef inline uint64_t next_bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = state[0]
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """In [0, 1)."""
    return (next_bits(state) >> 11) / 9007199254740992.0


cdef inline int drawn(const double* cumulative, int count, double share) noexcept nogil:
    """The first place whose cumulative weight is above `share` of the total."""
    cdef int half, place = 0
    cdef double level = min(share, 1 - 1e-15) * cumulative[count - 1]
    while count > 1:  # with no branch, since none could be predicted
        half = count // 2
        place += half * (cumulative[place + half - 1] <= level)
        count -= half
    return place
