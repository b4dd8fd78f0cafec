"""A backward pass that takes many arrivals at each stage. `sweep.pyi` describes the call."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from .arena cimport Arena, address
from .cut_generator cimport CutGenerator
from .dual_pool cimport DualPool
from .kernels cimport dot
from .node_solver cimport NodeSolver
from .policy_graph cimport GraphStage
from .subproblem cimport Subproblem
from .worker_state cimport WorkerState

import numpy as np

cdef enum:
    STEPS = 6  # of deciding and cutting at one arrival; a further solve takes only a pivot or two
    AGAIN = 5  # An arrival gets another step if its last cut gained so many times the threshold.
    STRETCH = 64  # the fewest arrivals for a worker, each of which starts from a basis that is far off
    NEIGHBOURS = 32  # the newest duals, against which another of the same batch is checked


@cython.final
cdef class Sweep(Job):
    def __cinit__(self, Trainer trainer not None, uint64_t done, int most_workers):
        self.trainer, self.most_workers = trainer, most_workers
        self.arrivals = Arrivals(~trainer.seed + (done << 32))

    def follow(self, int paths, thresholds, double seconds):
        cdef Arena space = Arena()
        cdef int stages = self.trainer.graph.count
        cdef const double* least = NULL
        if thresholds is not None:
            least = space.view_floats(thresholds, 2 * stages)
        gains = np.zeros((2, stages))
        out = <double*>address(gains)
        _make_clouds(self, paths)
        _lay_out(self, space, paths, seconds)
        with nogil:
            for t in range(stages):
                stage = self.trainer.graph.stages[t]
                if least != NULL and t < stages - 1:
                    out[t] = _make_cuts(self, PROBE, <GraphStage>stage, paths, least[t])
                elif least != NULL or t < stages - 1:
                    _begin(self, FOLLOW if least == NULL else PROBE, <GraphStage>stage, paths, 0)
                    self.trainer.pool.run(self, self.workers, True)
                    _finish(self, <GraphStage>stage)
                if least != NULL and t:
                    out[stages + t] = _mean(self, self.misses)
                if t == stages - 1 or not _fill_cloud(self, <GraphStage>stage):
                    break
                self.reached = t + 1
        gains[:, self.reached + 1 :] = INFINITY
        return gains, self.added

    def run(self, sizes, thresholds, double seconds):
        cdef Arena space = Arena()
        cdef int stages = self.trainer.graph.count, most = np.max(sizes)
        counts = space.view_indices(sizes, 2 * stages, 1, most + 1)
        least = space.view_floats(thresholds, 2 * stages)
        gains = np.zeros((2, stages))
        out = <double*>address(gains)
        _lay_out(self, space, most, seconds)
        with nogil:
            for t in range(self.reached, -1, -1):
                stage = self.trainer.graph.stages[t]
                if t < stages - 1:
                    out[t] = _make_cuts(self, CUT, <GraphStage>stage, counts[t], least[t])
                    self.trainer.retire_cuts(<GraphStage>stage, 0)
                if t:
                    place = stages + t
                    out[place] = _store_duals(self, <GraphStage>stage, counts[place], least[place])
        gains[:, self.reached + 1 :] = INFINITY
        return gains, self.added

    cdef int do(self, int item, int thread) except -1 nogil:
        generator, stages = self.trainer.generators[item], self.trainer.graph.stages + self.stage
        place, worker = self.next[item], <void*>(<CutGenerator>generator).worker
        if self.task == FOLLOW or self.task == STORE or self.stage == self.trainer.graph.count - 1:
            for place in range(self.next[item], self.end[item]):
                _solve(self, <WorkerState>worker, <GraphStage>stages[0], place)
        elif place < self.end[item] and _solve(self, <WorkerState>worker, <GraphStage>stages[0], place):
            (<CutGenerator>generator).propose(
                <GraphStage>stages[0], <GraphStage>stages[1], self.nodes[place], _result(self, place),
                _threshold(self, place), self.stage == 0,
            )
        return 0


cdef int _make_clouds(Sweep self, int paths) except -1:
    cdef GraphStage stage
    space = self.cloud_space = Arena()
    self.clouds, self.reached = <Cloud*>space.raw(self.trainer.graph.count * sizeof(Cloud)), 0
    for stage in self.trainer.graph.stage_list:
        states = space.floats(<Py_ssize_t>paths * stage.incoming)
        self.clouds[stage.index] = Cloud(0, space.ints(paths), states, space.floats(paths))
    self.clouds.count, self.clouds.weights[0], stage = 1, 1, self.trainer.graph.stage_list[0]
    memcpy(self.clouds.states, self.trainer.graph.initial, stage.incoming * sizeof(double))
    return 0


cdef int _lay_out(Sweep self, Arena space, int most, double seconds) except -1:
    cdef GraphStage stage
    self.added, self.stride = 0, self.trainer.graph.widest_state
    for stage in self.trainer.graph.stage_list:
        self.stride = max(self.stride, 2 * stage.widest_dual)
    self.nodes, self.gains, self.misses = space.ints(most), space.floats(most), space.floats(most)
    self.results = <double*>space.raw(most * self.stride * sizeof(double))
    self.trainer.pool.stop.arm(seconds)
    return self.trainer.use_workers(_workers(self, most))


cdef inline int _workers(Sweep self, int arrivals) noexcept nogil:
    return max(1, min(arrivals // <int>STRETCH, self.most_workers))


cdef inline double* _result(Sweep self, int place) noexcept nogil:
    return self.results + place * self.stride


cdef inline double _threshold(Sweep self, int place) noexcept nogil:
    return self.least / self.arrivals.sample[place].weight


cdef int _begin(Sweep self, Task task, GraphStage stage, int count, double threshold) except -1 nogil:
    self.arrivals.draw(stage, self.clouds + stage.index, count)
    count = self.arrivals.count
    self.task, self.stage = task, stage.index
    self.workers, self.least = _workers(self, count), threshold / count
    for worker in range(self.workers):
        self.next[worker], self.steps[worker] = count * worker // self.workers, 0
        self.end[worker] = count * (worker + 1) // self.workers
    memset(self.gains, 0, count * sizeof(double))
    return 0


cdef double _mean(Sweep self, const double* gains) noexcept nogil:
    cdef double total = 0
    for place in range(self.arrivals.count):
        total += self.arrivals.sample[place].weight * (gains[place] if self.nodes[place] >= 0 else INFINITY)
    return total


cdef double _finish(Sweep self, GraphStage stage) noexcept nogil:
    """The batch's mean gain."""
    for place in range(self.arrivals.count):
        stage.has_failed |= self.nodes[place] < 0
    return _mean(self, self.gains)


cdef int _solve(Sweep self, WorkerState worker, GraphStage stage, int place) except -1 nogil:
    """Decide for one arrival; 0 if it is infeasible."""
    arrival = self.arrivals.sample + place
    state = self.clouds[stage.index].states + <Py_ssize_t>arrival.source * stage.incoming
    if not worker.solve(stage, arrival.outcome, state):
        self.nodes[place] = -1
        return 0
    self.nodes[place] = stage.node_of[arrival.outcome]
    if self.task == STORE:
        self.gains[place] = _measure_dual(self, worker, <NodeSolver>worker.last, place)
    else:
        if self.task == PROBE:
            self.misses[place] = _measure_dual(self, worker, <NodeSolver>worker.last, place)
        (<NodeSolver>worker.last).write_columns(_result(self, place), stage.states)
    return 1


cdef int _fill_cloud(Sweep self, GraphStage stage) noexcept nogil:
    """Pass the batch's decisions on to the next stage, and count them."""
    cloud = self.clouds + stage.index + 1
    for place in range(self.arrivals.count):
        if self.nodes[place] >= 0:
            cloud.nodes[cloud.count] = self.nodes[place]
            cloud.weights[cloud.count] = self.arrivals.sample[place].weight
            point = cloud.states + <Py_ssize_t>cloud.count * stage.states
            memcpy(point, _result(self, place), stage.states * sizeof(double))
            cloud.count += 1
    return cloud.count


cdef double _make_cuts(Sweep self, Task task, GraphStage stage, int count, double threshold) except? -1 nogil:
    cdef int busy = 1
    _begin(self, task, stage, count, threshold)
    # Where there are few ways to arrive, each takes the steps that the others would have had.
    most_steps = <int>STEPS * count // self.arrivals.count if task == CUT else 1
    while busy:
        self.trainer.pool.run(self, self.workers, True)
        busy = 0
        for worker in range(self.workers):
            if self.next[worker] < self.end[worker]:
                _commit(self, stage, worker, most_steps)
                busy += self.next[worker] < self.end[worker]
    return _finish(self, stage)


cdef int _commit(Sweep self, GraphStage stage, int worker, int most_steps) except -1 nogil:
    """Add a worker's cuts, and move it on to its next arrival unless this one has more to give."""
    cdef double gain = 0
    cdef int added = 0, place = self.next[worker]
    generator, following = self.trainer.generators[worker], self.trainer.graph.stages[stage.index + 1]
    least = _threshold(self, place)
    if self.nodes[place] >= 0:
        added = (<CutGenerator>generator).commit(
            stage, <GraphStage>following, self.nodes[place], _result(self, place), least, &gain
        )
        self.trainer.graph.edition += added
        self.added += added
        # An arrival that will come again, such as the first stage's, is left with its last gain.
        if not self.steps[worker] or self.arrivals.is_whole:
            self.gains[place] = gain if self.task == PROBE else max(gain, 0.0)
    self.steps[worker] += 1
    if not added or gain <= <int>AGAIN * least or self.steps[worker] >= most_steps:
        self.next[worker], self.steps[worker] = place + 1, 0
    return 0


cdef double _store_duals(Sweep self, GraphStage stage, int count, double threshold) except? -1 nogil:
    if stage.has_failed:
        return 0
    for node in range(stage.count):
        (<Subproblem>stage.nodes[node]).duals.tick()
    _begin(self, STORE, stage, count, threshold)
    self.trainer.pool.run(self, self.workers, True)
    for place in range(self.arrivals.count):
        if self.gains[place] > _threshold(self, place):
            _offer_dual(self, (<Subproblem>stage.nodes[self.nodes[place]]).duals, place)
    for node in range(stage.count):
        (<Subproblem>stage.nodes[node]).duals.prune()
    return _finish(self, stage)


cdef double _measure_dual(Sweep self, WorkerState worker, NodeSolver solver, int place) except? -1 nogil:
    if not (solver.node.duals.is_kept and solver.node.is_bounded):
        return 0
    dual, width = _result(self, place), solver.node.duals.width
    solver.write_dual(dual)
    memset(dual + width, 0, width * sizeof(double))
    memcpy(dual + width, solver.terms, solver.node.duals.terms * sizeof(double))
    known = solver.node.duals.height(worker.context, dual + width, solver.value - _threshold(self, place))
    return max(solver.value - known, 0.0) if known > -INFINITY or self.task == STORE else 0


cdef int _offer_dual(Sweep self, DualPool pool, int place) except -1 nogil:
    dual, gain = _result(self, place), self.gains[place]
    terms = dual + pool.width
    value = dot(dual, terms, pool.width)
    for other in range(max(pool.count - <int>NEIGHBOURS, 0), pool.count):
        gain = min(gain, value - dot(pool.stored + <Py_ssize_t>other * pool.width, terms, pool.width))
    self.gains[place] = max(gain, 0.0)
    pool.note_typical(dual)
    return pool.keep(dual, True) if gain > _threshold(self, place) else 0
