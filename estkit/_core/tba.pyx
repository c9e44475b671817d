"""TBA prices of one date's coupon stack, with their pathwise derivatives.

Time runs over month ends, the nodes. Going back from maturity, a path's value of the flows after
node k, per unit of balance at k, is

    V[k] = (1 + coupon/12) D[k+1] + left[k] (V[k+1] - D[k+1])

where D discounts the month's payment and ``left`` is the share of the balance that outlasts the
month's scheduled and prepaid principal. One sweep so gives every settlement month.
"""

cimport cython
from libc.math cimport INFINITY, exp
from libc.stdlib cimport calloc, free

from estkit._core.blocks cimport BLOCK, VECTORS, square_root_block
from estkit._core.moves cimport Moves, Weights, simulate_moves, take_back, weigh
from estkit._core.simd cimport (
    LANES, lane_max, lane_sum, load, prefetch, splat, store, vec, vexp, vmax, vmin,
)
from estkit._core.tile cimport OUTPUTS, TILE, Pool, Tile, exp_of_minus_small, monthly_burn

# The reach of exp_of_minus_small.
cdef double SMALL_EXPONENT = 0.125


cdef inline Py_ssize_t output_count(const Moves* moves) noexcept nogil:
    return 1 + moves.count if moves else OUTPUTS


@cython.final
cdef class Stack:
    """One date's paths, pools and quotes. Factors are the spreads, turnover and rate response.

    By node: ``refinancing_level``; the spreads' log discount ``log_scale - loadings @ spreads``.
    By step: ``half_accrual`` is half the month in years, ``full_burn`` is exp(β dt) - 1.
    By pool and node: ``amortization`` is -ln of the scheduled balance's ratio over the next month,
    ``seasoning`` multiplies the hazard. A quote is its pool's value at its node, times
    ``exp(quote_log_scale + quote_loadings @ spreads)``, less ``accrued``.
    ``final_burnout`` is room by block, pool and path. No factor changes it, so it is filled once.
    """

    cdef const double[:, :, ::1] states, discounts, turnover_shocks, response_shocks
    cdef const double[:, ::1] turnover_terms, response_terms, loadings, quote_loadings
    cdef const double[:, ::1] amortization, seasoning
    cdef const double[::1] refinancing_level, log_scale, half_accrual, full_burn
    cdef const double[::1] wac, coupon, years_in_the_money, quote_log_scale, accrued
    cdef const Py_ssize_t[::1] last_node, quote_pool, quote_node
    cdef double[:, :, ::1] final_burnout
    cdef double refinancing_slope, incentive_cap, burnout
    cdef bint damped
    cdef Py_ssize_t nodes, pools, spreads, settled_nodes

    def __init__(
        self, *, states, discounts, turnover_shocks, response_shocks, turnover_terms,
        response_terms, refinancing_level, refinancing_slope, log_scale, loadings, half_accrual,
        full_burn, wac, coupon, last_node, amortization, seasoning, years_in_the_money, burnout,
        incentive_cap, damped, quote_pool, quote_node, quote_log_scale, quote_loadings, accrued,
        final_burnout,
    ):
        self.states, self.discounts = states, discounts
        self.turnover_shocks, self.response_shocks = turnover_shocks, response_shocks
        self.turnover_terms, self.response_terms = turnover_terms, response_terms
        self.refinancing_level, self.refinancing_slope = refinancing_level, refinancing_slope
        self.log_scale, self.loadings = log_scale, loadings
        self.half_accrual, self.full_burn = half_accrual, full_burn
        self.wac, self.coupon, self.last_node = wac, coupon, last_node
        self.amortization, self.seasoning = amortization, seasoning
        self.years_in_the_money, self.burnout = years_in_the_money, burnout
        self.incentive_cap, self.damped, self.final_burnout = incentive_cap, damped, final_burnout
        self.quote_pool, self.quote_node, self.accrued = quote_pool, quote_node, accrued
        self.quote_log_scale, self.quote_loadings = quote_log_scale, quote_loadings
        self.nodes, self.spreads = self.loadings.shape[0], self.loadings.shape[1]
        self.pools, self.settled_nodes = len(wac), quote_node.max() + 1
        cdef Py_ssize_t block
        with nogil:
            for block in range(self.states.shape[0] if self.damped else 0):
                self.burn_to_maturity(block)

    def prices(
        self, const double[::1] factors, Py_ssize_t first_block, Py_ssize_t blocks_each,
        double[:, :, ::1] out,
    ):
        """out[run, quote, 0] is the mean clean price over a run of ``blocks_each`` blocks.

        If the last axis is longer than one, the rest gets the derivative by each factor.
        """
        self.run(factors, first_block, blocks_each, NULL, None, out)

    def price_changes(
        self, const double[::1] factors, Py_ssize_t blocks_each, const Py_ssize_t[::1] kinds,
        const double[:, :, ::1] step_terms, const double[:, ::1] mixes,
        const double[:, :, :, :] independent_shocks, double[:, :, ::1] deltas,
        double[:, :, ::1] out,
    ):
        """Like ``prices``, but the last axis goes on with the change that each move makes.

        The arguments are those of moves.pxd. ``deltas`` comes with the moves of the discount, and
        has one more row for the shocks. Each block of ``independent_shocks`` must be contiguous.
        """
        cdef Py_ssize_t count = kinds.shape[0]
        cdef Moves moves = Moves(
            count, self.nodes, &kinds[0], &step_terms[0, 0, 0], &mixes[0, 0], &deltas[0, 0, 0],
            &deltas[count, 0, 0], <vec*>calloc(self.pools * count * VECTORS, sizeof(vec)),
        )
        try:
            self.run(factors, 0, blocks_each, &moves, independent_shocks, out)
        finally:
            free(moves.changes)

    cdef run(
        self, const double[::1] factors, Py_ssize_t first_block, Py_ssize_t blocks_each,
        const Moves* moves, const double[:, :, :, :] independent, double[:, :, ::1] out,
    ):
        cdef bint derivatives = moves == NULL and out.shape[2] > 1
        cdef Py_ssize_t run, block, i, k, s, outputs = output_count(moves)
        cdef Py_ssize_t sum_count = self.settled_nodes * self.pools * outputs
        cdef Py_ssize_t path_count = 4 * self.nodes * BLOCK
        cdef Pool* pools = <Pool*>calloc(self.pools, sizeof(Pool))
        cdef double* paths = <double*>calloc(path_count + self.nodes + sum_count, sizeof(double))
        cdef double* spread_discount
        cdef double* sums
        cdef double exponent
        try:
            if pools == NULL or paths == NULL or (moves and moves.changes == NULL):
                raise MemoryError
            spread_discount = paths + path_count
            sums = spread_discount + self.nodes
            with nogil:
                for k in range(self.nodes):
                    exponent = self.log_scale[k]
                    for s in range(self.spreads):
                        exponent -= self.loadings[k, s] * factors[s]
                    spread_discount[k] = exp(exponent)
                for run in range(out.shape[0]):
                    for i in range(sum_count):
                        sums[i] = 0.0
                    for i in range(blocks_each):
                        block = first_block + run * blocks_each + i
                        self.simulate(block, &factors[self.spreads], paths, derivatives)
                        if moves:
                            simulate_moves(
                                moves, &factors[self.spreads], &independent[0, block, 0, 0],
                                &independent[1, block, 0, 0], &independent[2, block, 0, 0], paths,
                            )
                        self.sweep(block, paths, spread_discount, pools, derivatives, moves, sums)
                    self.quote(
                        &factors[0], sums, blocks_each * BLOCK, derivatives, moves, &out[run, 0, 0]
                    )
        finally:
            free(pools)
            free(paths)

    cdef void simulate(
        self, Py_ssize_t block, const double* start, double* paths, bint derivatives
    ) noexcept nogil:
        """Fill ``paths`` with turnover, rate response and, if wanted, their derivatives."""
        cdef Py_ssize_t size = self.nodes * BLOCK
        square_root_block(
            start[0], &self.turnover_terms[0, 0], &self.turnover_shocks[block, 0, 0],
            self.nodes - 1, paths, paths + 2 * size if derivatives else <double*>NULL,
        )
        square_root_block(
            start[1], &self.response_terms[0, 0], &self.response_shocks[block, 0, 0],
            self.nodes - 1, paths + size, paths + 3 * size if derivatives else <double*>NULL,
        )

    cdef inline void refinancing_rates(
        self, Py_ssize_t block, Py_ssize_t k, vec* out
    ) noexcept nogil:
        cdef const double* states = &self.states[block, k, 0]
        cdef double level = self.refinancing_level[k], slope = self.refinancing_slope
        cdef Py_ssize_t j
        for j in range(VECTORS):
            out[j] = level + slope * load(states + j * LANES)

    cdef void burn_to_maturity(self, Py_ssize_t block) noexcept nogil:
        """Each pool's burnout factor past its last node. The sweep unwinds it month by month."""
        cdef Py_ssize_t p, k, j
        cdef vec[VECTORS] burnt, rate
        cdef vec wac
        cdef const double* full_burn = &self.full_burn[0]
        for p in range(self.pools):
            wac = splat(self.wac[p])
            for j in range(VECTORS):
                burnt[j] = splat(exp(self.burnout * self.years_in_the_money[p]))
            for k in range(self.last_node[p] if self.burnout > 0 else 0):
                self.refinancing_rates(block, k, rate)
                for j in range(VECTORS):
                    burnt[j] *= monthly_burn(wac - rate[j], full_burn[k])
            for j in range(VECTORS):
                store(&self.final_burnout[block, p, j * LANES], splat(1.0) / burnt[j])

    cdef void sweep(
        self, Py_ssize_t block, const double* paths, const double* spread_discount, Pool* pools,
        bint derivatives, const Moves* moves, double* sums,
    ) noexcept nogil:
        """Run the recursion over one block, and add the values at the settlement nodes to sums."""
        cdef Py_ssize_t p, j, i, months, end = self.nodes - 1, outputs = output_count(moves)
        cdef Tile tile
        cdef Weights weights
        cdef Pool* pool
        cdef vec* changes = NULL
        cdef bint small, seasoned
        for p in range(self.pools if self.damped else 0):
            for j in range(VECTORS):
                pools[p].burnout[j] = load(&self.final_burnout[block, p, j * LANES])
        while end > 0:
            # Each settlement node starts a tile, so that the values there can be read off.
            tile.first = min(end - 1, max(end - TILE, self.settled_nodes - 1))
            self.fill(&tile, end - tile.first, block, spread_discount)
            for p in range(self.pools):
                pool = &pools[p]
                months = min(end, self.last_node[p]) - tile.first
                if months <= 0:
                    continue
                if end >= self.last_node[p]:
                    self.start_at_maturity(pool, &tile, months - 1)
                # Each call with constant flags compiles to its own loop.
                seasoned = self.seasoning[p, tile.first] == 1.0
                if not self.damped:
                    small = self.exponents(pool, &tile, months, p, paths, False, False)
                elif seasoned and self.incentive_cap == INFINITY:
                    small = self.exponents(pool, &tile, months, p, paths, True, False)
                else:
                    small = self.exponents(pool, &tile, months, p, paths, True, True)
                if derivatives or moves:
                    self.values(pool, &tile, months, p, small, True)
                else:
                    self.values(pool, &tile, months, p, small, False)
                if derivatives:
                    self.slopes(pool, &tile, months, p, paths, seasoned)
                elif moves:
                    weigh(
                        pool, &tile, months, &self.half_accrual[tile.first],
                        &self.seasoning[p, tile.first], self.wac[p], self.coupon[p], self.damped,
                        end >= self.last_node[p], &weights,
                    )
                    changes = moves.changes + p * moves.count * VECTORS
                    take_back(moves, &weights, tile.first, months, changes)
                for i in range(outputs if tile.first < self.settled_nodes else 0):
                    for j in range(VECTORS):
                        sums[(tile.first * self.pools + p) * outputs + i] += lane_sum(
                            changes[(i - 1) * VECTORS + j] if moves and i else pool.value[i][j]
                        )
            end = tile.first

    cdef void fill(
        self, Tile* tile, Py_ssize_t months, Py_ssize_t block, const double* spread_discount
    ) noexcept nogil:
        cdef Py_ssize_t m, k, j
        for m in range(months):
            k = tile.first + m
            self.refinancing_rates(block, k, tile.refinancing_rate[m])
            for j in range(VECTORS):
                tile.discount[m][j] = spread_discount[k + 1] * load(
                    &self.discounts[block, k + 1, j * LANES]
                )
            # Processors do not foresee reads that go forward within a tile and back between tiles.
            for j in range(2 if k >= TILE else 0):
                prefetch(&self.states[block, k - TILE, 8 * j])
                prefetch(&self.discounts[block, k + 1 - TILE, 8 * j])

    cdef void start_at_maturity(self, Pool* pool, const Tile* tile, Py_ssize_t m) noexcept nogil:
        """Whatever is left after the last month is repaid with it, so V = D there."""
        cdef Py_ssize_t j, s
        for j in range(VECTORS):
            pool.hazard[j] = pool.hazard_slope[0][j] = pool.hazard_slope[1][j] = splat(0.0)
            pool.value[0][j] = tile.discount[m][j]
            pool.value[1][j] = pool.value[2][j] = splat(0.0)
            for s in range(self.spreads):
                pool.value[3 + s][j] = -self.loadings[tile.first + m + 1, s] * tile.discount[m][j]

    cdef inline bint exponents(
        self, Pool* pool, Tile* tile, Py_ssize_t months, Py_ssize_t p, const double* paths,
        bint damped, bint limited,
    ) noexcept nogil:
        """Set each month's -ln(left), by the trapezoid rule. Returns whether all are small."""
        cdef const double* turnover = paths + tile.first * BLOCK
        cdef const double* response = turnover + self.nodes * BLOCK
        cdef const double* halves = &self.half_accrual[tile.first]
        cdef const double* amortizations = &self.amortization[p, tile.first]
        cdef vec[VECTORS] later
        cdef vec zero = splat(0.0), wac = splat(self.wac[p]), cap = splat(self.incentive_cap)
        cdef vec moneyness, incentive, hazard, half, amortization, exponent, seasoning, peak = zero
        cdef double full_burn
        cdef Py_ssize_t m, j
        for j in range(VECTORS):
            later[j] = pool.hazard[j]
        for m in range(months - 1, -1, -1):
            half, amortization = splat(halves[m]), splat(amortizations[m])
            seasoning = splat(self.seasoning[p, tile.first + m])
            full_burn = self.full_burn[tile.first + m]
            for j in range(VECTORS):
                moneyness = wac - tile.refinancing_rate[m][j]
                incentive = vmax(moneyness, zero)
                if damped:
                    pool.burnout[j] *= monthly_burn(moneyness, full_burn)
                    incentive = pool.burnout[j] * (vmin(incentive, cap) if limited else incentive)
                    tile.incentive[m][j] = incentive
                hazard = load(turnover + m * BLOCK + j * LANES)
                hazard += load(response + m * BLOCK + j * LANES) * incentive
                if limited:
                    hazard *= seasoning
                exponent = amortization + half * (hazard + later[j])
                tile.exponent[m][j], later[j] = exponent, hazard
                peak = vmax(peak, exponent)
        for j in range(VECTORS):
            pool.hazard[j] = later[j]
        return lane_max(peak) < SMALL_EXPONENT

    cdef inline void values(
        self, Pool* pool, Tile* tile, Py_ssize_t months, Py_ssize_t p, bint small, bint keep
    ) noexcept nogil:
        """Take the value back over the tile. ``keep`` stores what the derivatives need."""
        cdef vec[VECTORS] value, left
        cdef vec premium, growth = splat(1.0 + self.coupon[p] / 12.0)
        cdef Py_ssize_t m, j
        for j in range(VECTORS):
            value[j] = pool.value[0][j]
        for m in range(0 if small else months):
            for j in range(VECTORS):
                tile.left[m][j] = vexp(-tile.exponent[m][j])
        for m in range(months - 1, -1, -1):
            if small:
                exp_of_minus_small(tile.exponent[m], left)
            else:
                for j in range(VECTORS):
                    left[j] = tile.left[m][j]
            for j in range(VECTORS):
                premium = value[j] - tile.discount[m][j]
                value[j] = growth * tile.discount[m][j] + left[j] * premium
                if keep:
                    tile.left[m][j], tile.premium[m][j] = left[j], premium
        for j in range(VECTORS):
            pool.value[0][j] = value[j]

    cdef void slopes(
        self, Pool* pool, const Tile* tile, Py_ssize_t months, Py_ssize_t p, const double* paths,
        bint seasoned,
    ) noexcept nogil:
        """Take the value's derivatives back over the tile."""
        cdef const double* turnover_slope = paths + (2 * self.nodes + tile.first) * BLOCK
        cdef const double* response_slope = turnover_slope + self.nodes * BLOCK
        cdef const double* halves = &self.half_accrual[tile.first]
        cdef const double* seasoning = &self.seasoning[p, tile.first]
        cdef const double* loadings = &self.loadings[tile.first + 1, 0]
        cdef vec zero = splat(0.0), wac = splat(self.wac[p])
        cdef vec growth = splat(1.0 + self.coupon[p] / 12.0)
        cdef vec by_x, by_y, by_first, by_second, later_x, later_y, x, y, left, premium, flow
        cdef Py_ssize_t m, j, spreads = self.spreads
        cdef bint damped = self.damped
        for j in range(VECTORS):
            by_x, by_y = pool.value[1][j], pool.value[2][j]
            by_first, by_second = pool.value[3][j], pool.value[4][j]
            later_x, later_y = pool.hazard_slope[0][j], pool.hazard_slope[1][j]
            for m in range(months - 1, -1, -1):
                x = load(turnover_slope + m * BLOCK + j * LANES)
                y = load(response_slope + m * BLOCK + j * LANES)
                if not seasoned:
                    x, y = x * seasoning[m], y * seasoning[m]
                if damped:
                    y *= tile.incentive[m][j]
                else:
                    y *= vmax(wac - tile.refinancing_rate[m][j], zero)
                left = tile.left[m][j]
                premium = halves[m] * left * tile.premium[m][j]
                by_x = left * by_x - (x + later_x) * premium
                by_y = left * by_y - (y + later_y) * premium
                later_x, later_y = x, y
                flow = tile.discount[m][j] * (growth - left)
                by_first = left * by_first - loadings[m * spreads] * flow
                if spreads == 2:
                    by_second = left * by_second - loadings[2 * m + 1] * flow
            pool.value[1][j], pool.value[2][j] = by_x, by_y
            pool.value[3][j], pool.value[4][j] = by_first, by_second
            pool.hazard_slope[0][j], pool.hazard_slope[1][j] = later_x, later_y

    cdef void quote(
        self, const double* spreads, const double* sums, double paths, bint derivatives,
        const Moves* moves, double* out,
    ) noexcept nogil:
        """Turn sums of values into clean prices per 100, and their derivatives or changes."""
        cdef Py_ssize_t q, s, outputs = output_count(moves)
        cdef const double* total
        cdef double scale
        for q in range(self.accrued.shape[0]):
            total = sums + (self.quote_node[q] * self.pools + self.quote_pool[q]) * outputs
            scale = self.quote_log_scale[q]
            for s in range(self.spreads):
                scale += self.quote_loadings[q, s] * spreads[s]
            scale = 100.0 * exp(scale) / paths
            out[0] = scale * total[0] - self.accrued[q]
            out += 1
            if derivatives:
                for s in range(self.spreads):
                    out[s] = scale * (total[3 + s] + self.quote_loadings[q, s] * total[0])
                out[self.spreads] = scale * total[1]
                out[self.spreads + 1] = scale * total[2]
                out += self.spreads + 2
            elif moves:
                for s in range(moves.count):
                    out[s] = scale * total[1 + s]
                out += moves.count
