"""The engine as Python sees it. `engine.pyi` describes the calls."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from .context cimport Tally
from .crew cimport Crew
from .cuts cimport Cuts
from .cutter cimport Cutter
from .frozen cimport FrozenPolicy, Requests
from .lane cimport Lane
from .memory cimport Owner, address
from .node cimport Node
from .residuals cimport Residuals, Sample
from .stage cimport Graph, Stage
from .training cimport MOST_LANES, Progress, Training, Trials
from .watch cimport Watch

import numpy as np

cdef Py_ssize_t LANE_BYTES = 400_000_000  # for all lanes' dense bases together


@cython.final
cdef class Engine:
    cdef Graph graph
    cdef Watch watch
    cdef Crew crew
    cdef Training training
    cdef FrozenPolicy policy
    cdef Residuals residuals_job

    def __cinit__(self, program, shortcuts, uint64_t seed, int threads):
        self.graph, self.watch = Graph(program, shortcuts), Watch()
        self.crew = Crew(threads, self.watch)
        self.training = Training(self.graph, self.crew, seed, shortcuts)
        self.training.use_lanes(1)
        self.policy = FrozenPolicy(self.graph, self.crew)
        self.residuals_job = Residuals(self.policy)

    def add_cuts(self, int stage, int node, planes, origins):
        cdef Node target = _node(self.graph, stage, node)
        cdef Py_ssize_t count = len(planes), width = target.states + 1
        cdef Owner inputs = Owner()
        rows = inputs.view_floats(planes, count * width)
        sources = inputs.view_indices(origins, 2 * count, -1, 0x7FFFFFFF)
        self.graph.edition += 1
        for cut in range(count):
            if sources[2 * cut + 1] >= 0:
                target.feasibility.add(rows + cut * width, True, sources[2 * cut], sources[2 * cut + 1])
            elif stage < self.graph.count - 1:
                target.add_optimality_cut(rows + cut * width, True)

    def cuts(self, int stage, int node):
        cdef Node source = _node(self.graph, stage, node)
        cdef Py_ssize_t first = source.optimality.count, width = source.states + 1
        planes = np.empty((first + source.feasibility.count, width))
        origins = np.full((len(planes), 2), -1, np.intc)
        rows, sources = <double*>address(planes), <int*>address(origins) + 2 * first
        _read_all(source.optimality, rows)
        _read_all(source.feasibility, rows + first * width)
        for cut in range(source.feasibility.count):
            label = source.feasibility.labels[cut]
            sources[2 * cut], sources[2 * cut + 1] = label.stage, label.outcome
        return planes, origins

    def iterate(self, int lanes, double tolerance, double seconds):
        cdef Progress progress
        self.training.use_lanes(lanes)
        self.watch.arm(seconds)
        with nogil:
            self.training.forward()
            self.training.backward(self.training.sampled, tolerance, &progress)
            bound = self.training.bound()
        return bound, progress.gain, progress.added

    def improve(self, nodes, states, int lanes, double tolerance, double seconds):
        cdef Progress progress
        cdef Owner inputs = Owner()
        cdef Py_ssize_t levels = self.graph.count - 1, count = nodes.shape[1]
        given = inputs.view_indices(nodes, levels * count, -1, self.graph.nodes)
        for place in range(levels * count):
            if given[place] >= (<Stage>self.graph.stages[place // count]).count:
                raise ValueError(f"Stage {place // count} has no node {given[place]}.")
        points = inputs.view_floats(states, levels * count * self.graph.widest_state)
        self.training.use_lanes(lanes)
        self.watch.arm(seconds)
        with nogil:
            self.training.backward(Trials(count, <int*>given, <double*>points), tolerance, &progress)
            bound = self.training.bound()
        return bound, progress.gain, progress.added

    def solve_all_outcomes(self, int stage):
        (<Stage>self.graph.stage_list[stage]).has_failed = True

    def residuals(self, shares, bint shared, double seconds):
        cdef Sample sample
        cdef Owner inputs = Owner()
        _, sample.count, sample.draws = shares.shape
        sample.shares = inputs.view_floats(shares, <Py_ssize_t>self.graph.count * sample.count * sample.draws)
        residuals = np.empty(sample.count)
        nodes = np.empty((self.graph.count - 1, sample.count), np.intc)
        states = np.zeros((*nodes.shape, self.graph.widest_state))
        sample.residuals, sample.nodes = <double*>address(residuals), <int*>address(nodes)
        sample.states = <double*>address(states)
        sample.weights, sample.futures = inputs.floats(sample.count), inputs.floats(sample.count)
        self.watch.arm(seconds)
        with nogil:
            self.residuals_job.measure(sample, shared)
        return residuals, nodes, states

    def decide(self, int stage, nodes, states, noise, double seconds=INFINITY):
        cdef Stage source = self.graph.stage_list[stage]
        cdef Py_ssize_t count = len(nodes)
        cdef Owner inputs = Owner()
        cdef Requests requests
        columns, costs = np.full((count, source.widest_lp), np.nan), np.full(count, np.nan)
        requests.stage, requests.count = source.index, count
        requests.nodes = inputs.view_indices(nodes, count, 0, source.count)
        requests.states = inputs.view_floats(states, count * source.incoming)
        requests.noise = inputs.view_floats(noise, count * source.widest_noise)
        requests.columns, requests.costs = <double*>address(columns), <double*>address(costs)
        self.watch.arm(seconds)
        with nogil:
            self.policy.decide(requests)
        return columns, costs

    def rest(self):
        self.crew.dismiss()

    def most_lanes(self):
        cdef Py_ssize_t size = 1, basis
        cdef Stage stage
        cdef Node node
        for stage in self.graph.stage_list:
            for node in stage.node_list:
                basis = node.largest_basis()
                size += 8 * (basis * basis + 3 * node.states * node.states + 20 * (node.columns + node.rows))
        return max(2, min(<Py_ssize_t>MOST_LANES, LANE_BYTES // size))

    def cut_count(self):
        cdef Stage stage
        cdef Node node
        cdef int count = 0
        for stage in self.graph.stage_list:
            for node in stage.node_list:
                count += node.optimality.count + node.feasibility.count
        return count

    def work(self):
        return _training_tally(self).work * 1e-9, _policy_tally(self).work * 1e-9

    def counts(self):
        first, second = <dict>_training_tally(self), <dict>_policy_tally(self)
        return {name: first[name] + second[name] for name in first if name != "work"}


cdef Node _node(Graph graph, int stage, int node):
    return (<Stage>graph.stage_list[stage]).node_list[node]


cdef void _read_all(Cuts cuts, double* planes) noexcept:
    for cut in range(cuts.count):
        cuts.read(cut, planes + <Py_ssize_t>cut * (cuts.states + 1))


cdef Tally _training_tally(Engine engine):
    return _total([(<Cutter>cutter).lane for cutter in engine.training.cutter_list])


cdef Tally _policy_tally(Engine engine):
    return _total([engine.policy.anchors, *engine.policy.worker_list])


cdef Tally _total(list lanes):
    cdef Tally total = Tally(0, 0, 0, 0, 0, 0, 0)
    cdef Lane lane
    for lane in lanes:
        total.outcomes += lane.context.tally.outcomes
        total.solves += lane.context.tally.solves
        total.highs_runs += lane.context.tally.highs_runs
        total.pivots += lane.context.tally.pivots
        total.retries += lane.context.tally.retries
        total.risk_rows += lane.context.tally.risk_rows
        total.work += lane.context.tally.work
    return total
