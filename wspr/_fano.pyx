"""The Fano sequential decoder."""

from libc.math cimport M_LOG2E, expf, fabsf, log2f, lrintf
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t

from wspr._encode cimport ENCODE, MAX_BITS, TAIL_BITS, payload_bits_of

cdef struct Node:
    uint64_t state  # the encoder's register; its low bit is the branch being tried
    int64_t gamma  # the path metric up to this node
    int32_t metrics[4]  # of the code bit pairs 00, 01, 10 and 11
    int32_t ranked[2]  # of this node's two branches, best first
    int tried  # which of those is being tried

cdef enum:
    CERTAIN_LLR = 17  # from here on, 1 + exp(-llr) is 1 in a float

cdef enum Move:
    FORWARD, BACK, LOWER


cdef inline void rank_branches(Node *node, bint in_tail) noexcept nogil:
    # Both polynomials are odd, so the 1 branch carries the complement of the 0 branch's pair.
    cdef unsigned pair = ENCODE(node.state)
    cdef int32_t zero = node.metrics[pair], one = node.metrics[pair ^ 3]
    cdef bint take_one = one > zero and not in_tail
    node.ranked[0] = one if take_one else zero
    node.ranked[1] = zero if take_one else one
    node.state |= take_one
    node.tried = 0


def fano(const int32_t[:, ::1] branch_metrics not None, int delta, int64_t max_cycles,
         int64_t[:, ::1] moves=None):
    """Search the code tree. Returns (payload or None, path metric, cycles, deepest node).

    `branch_metrics` has a row of four for each node. If `moves` is given, each cycle fills a row
    of it, while they last, with the move (0 forward, 1 back, 2 lower the threshold) and the
    depth, path metric and threshold after it.
    """
    cdef Node nodes[MAX_BITS + 1]
    cdef Node *node = nodes
    cdef int i, k, n_payload = payload_bits_of(2 * branch_metrics.shape[0])
    cdef Node *tail = nodes + n_payload
    cdef Node *end = tail + TAIL_BITS
    cdef Node *deepest = nodes
    cdef int64_t gamma, threshold = 0, cycles = 0, n_moves = 0
    cdef Move move
    if branch_metrics.shape[1] != 4:
        raise ValueError(f"branch_metrics must have 4 columns, got {branch_metrics.shape[1]}")
    if delta < 1:
        raise ValueError(f"delta must be positive, got {delta}")
    if moves is not None:
        if moves.shape[1] != 4:
            raise ValueError(f"moves must have 4 columns, got {moves.shape[1]}")
        n_moves = moves.shape[0]

    with nogil:
        for i in range(n_payload + TAIL_BITS):
            for k in range(4):
                nodes[i].metrics[k] = branch_metrics[i, k]
        node.state = 0
        node.gamma = 0
        rank_branches(node, False)
        while node != end and cycles < max_cycles:
            gamma = node.gamma + node.ranked[node.tried]
            if gamma >= threshold:
                move = FORWARD
                if node.gamma < threshold + delta:  # a first visit: raise by as many as fit
                    threshold += (gamma - threshold) // delta * delta
                node[1].gamma = gamma
                node[1].state = node.state << 1
                node += 1
                if node > deepest:
                    deepest = node
                if node != end:
                    rank_branches(node, node >= tail)
            else:
                while True:
                    if node == nodes or (node - 1).gamma < threshold:
                        move = LOWER
                        threshold -= delta
                        node.state ^= node.tried
                        node.tried = 0
                        break
                    node -= 1
                    if node < tail and node.tried == 0:
                        move = BACK
                        node.state ^= 1
                        node.tried = 1
                        break
            if cycles < n_moves:
                moves[cycles, 0] = move
                moves[cycles, 1] = node - nodes
                moves[cycles, 2] = node.gamma
                moves[cycles, 3] = threshold
            cycles += 1
    payload = nodes[n_payload - 1].state if node == end else None
    return payload, node.gamma, cycles, deepest - nodes


def llr_metrics(const float[::1] llrs not None, float scale, float bias, float max_llr,
                int32_t[:, ::1] out not None):
    """Branch metrics from log likelihood ratios, two to a node, in units of 1 / `scale` bits.

    A bit that goes against its ratio counts as if that were at most `max_llr`.
    """
    cdef Py_ssize_t node
    cdef int half, bit
    cdef int32_t metrics[2][2]
    cdef float size, doubt, against, most = log2f(1 + expf(max_llr))
    if out.shape[1] != 4 or llrs.shape[0] != 2 * out.shape[0]:
        raise ValueError(f"out must have a row of 4 for each two of the {llrs.shape[0]} llrs")
    with nogil:
        for node in range(out.shape[0]):
            for half in range(2):
                size, bit = fabsf(llrs[2 * node + half]), llrs[2 * node + half] > 0
                doubt = log2f(1 + expf(-size)) if size < CERTAIN_LLR else 0
                against = doubt + size * <float>M_LOG2E if size < max_llr else most
                metrics[half][bit] = <int16_t>lrintf(scale * (1 - bias - doubt))
                metrics[half][1 - bit] = <int16_t>lrintf(scale * (1 - bias - against))
            for bit in range(4):
                out[node, bit] = metrics[0][bit >> 1] + metrics[1][bit & 1]
