package algo

import (
	"cmp"

	"github.com/gramstore/gramstore/internal/source/price"
)

// fewPasses is about what it takes to catch up with a sampled start.
const fewPasses = 5

// arithmetic returns the weight of some products, and of the eigenvalues of a
// matrix of order s, whose 4s^3/3 operations run at about a sixth of their speed.
func arithmetic(s, products float64) float64 { return (products + 8*s*s*s) / price.FlopsPerByte }

// planner chooses among the methods for Eigen and LowRank by their prices, and falls
// back from one to another.
type planner struct {
	job *job
	req *request

	cholesky      choleskyPlan
	lengthSquared lengthSquaredPlan
	passes        passPlan
}

func newPlanner(j *job, r *request) *planner {
	p := &planner{j, r, choleskyPlan{j, r}, lengthSquaredPlan{j, r}, passPlan{j, r}}
	r.width = r.k
	if r.Passes > 0 || r.mayPass() && p.passesLeft(price.Cost{}) > 0 {
		block, _ := p.passes.basisSize()
		r.width = max(r.k, block-extraVectors)
	} else if r.mayPass() {
		r.width = min(r.k+extraVectors/2, j.n)
	}
	return p
}

// sampledCost prices the reading of a sampling method, but for its sampler.
func (p *planner) sampledCost(m Method) price.Cost {
	if m == LengthSquared {
		return p.lengthSquared.cost(p.job.layout)
	}
	return choleskyCost(p.job.layout, p.cholesky.likely())
}

// sampledWeight adds the arithmetic to that.
func (p *planner) sampledWeight(m Method) float64 {
	if m == LengthSquared {
		return p.lengthSquared.weight()
	}
	return p.cholesky.weight(p.cholesky.likely())
}

// samplesFromCopy reports whether the chosen sampling method would read the matrix
// several times over, in merged reads, and had better work on a copy.
func (p *planner) samplesFromCopy() bool {
	j := p.job
	canCopy := j.small() && j.layout.Fetched() && !j.layout.Triangular() && j.runner.Remote == nil
	return canCopy && p.sampledCost(j.report.Method).Weight() > 1.5*j.scanWeight()
}

// needsStart reports whether the passes should start from a sample at any price:
// it was asked for, or they are too few to get far from random vectors.
func (p *planner) needsStart() bool {
	r := p.req
	return r.Passes > 0 && !p.passes.inMemory() && (r.Passes < fewPasses || r.Columns > 0)
}

const (
	reasonCholesky   = "it gives the most accuracy per column on a psd matrix"
	reasonIndefinite = "rpcholesky needs a psd matrix, and this method does not"
)

// choose returns the method to start with, and the reason for it.
func (p *planner) choose() (Method, string) {
	switch r := p.req; {
	case r.Guaranteed && !r.lowRank:
		return Scan, "the eigenvalue theorem leaves its constants open, so the guarantee comes from an exact computation"
	case r.Method == Scan:
		return Scan, ""
	case r.climbs && r.Method == Auto:
		return p.chooseRung()
	case r.Guaranteed:
		return p.unlessScanIsCheaper(LengthSquared, "the theorem is about this method")
	case r.Method != Auto:
		return r.Method, ""
	case r.Center && (r.PhiMax > 0 || p.job.notPSD):
		return Scan, "of the methods that need no psd matrix, only this one can centre it"
	case r.PhiMax > 0:
		return p.unlessScanIsCheaper(LengthSquared, "a clipped matrix need not be psd")
	case r.Sampler != Auto:
		return LengthSquared, "--sampler belongs to this method"
	case p.job.notPSD:
		other, _ := p.fallback(p.job.diagonalSquares)
		return other, reasonIndefinite
	}
	return p.unlessScanIsCheaper(RPCholesky, reasonCholesky)
}

// chooseRung returns the method with which a climb starts.
func (p *planner) chooseRung() (Method, string) {
	m, reason := RPCholesky, reasonCholesky
	if p.req.PhiMax > 0 || p.job.notPSD {
		m, reason = ZeroedDiagonal, reasonIndefinite
	}
	if p.passesLeft(price.Cost{}) == 0 && !p.job.layout.Triangular() {
		return m, reason
	}
	return p.unlessScanIsCheaper(m, reason)
}

func (p *planner) unlessScanIsCheaper(m Method, reason string) (Method, string) {
	j, weight := p.job, p.sampledWeight(m)
	switch {
	case j.layout.Triangular() && !p.passes.inMemory():
		return Scan, "the columns of a triangle are scattered, so passes over the file are cheaper"
	case p.needsStart():
	case p.req.Passes > 0 && (p.passes.inMemory() || weight > j.scanWeight()/2):
		return Scan, "a sampled start would cost about as much as a pass"
	case weight >= 0.9*p.passes.cost(j.layout).Weight():
		return Scan, "reading the whole matrix is cheaper than the sample"
	}
	return m, reason
}

// fallback picks what Auto does in place of RPCholesky, and returns its weight.
// squares is a lower bound on |A|_F^2, and so on a sampler's acceptance rate.
func (p *planner) fallback(squares float64) (Method, float64) {
	j, r := p.job, p.req
	exact, sampled := p.passes.cost(j.layout).Weight(), p.lengthSquared.weight()
	if j.norms == nil {
		draws, _ := p.lengthSquared.draws()
		sampled += min(j.scanWeight(), proposalCost(j.layout, float64(draws)*j.trace*j.trace/squares).Weight())
	}
	prefersScan := r.Passes > 0 || sampled >= exact || r.bestEffort && j.small()
	if r.Center || prefersScan && !p.needsStart() {
		return Scan, exact
	}
	return LengthSquared, sampled
}

// startBytes returns the memory that the chosen sampling method starts with.
func (p *planner) startBytes() int64 {
	if p.job.report.Method == LengthSquared {
		return p.lengthSquared.bytes()
	}
	return p.cholesky.startBytes()
}

// reserve reserves for a sampling method, and for the passes after it, so that a
// budget that is too small is refused before any work.
func (p *planner) reserve(bytes int64) error {
	if p.req.Passes > 0 || p.req.mayPass() && p.passesLeft(price.Cost{}) > 0 {
		bytes = max(bytes, p.passes.lanczosBytes())
	}
	return p.job.reserve(max(bytes, p.startBytes()))
}

// dryRun reports the plan of the chosen method.
func (p *planner) dryRun() error {
	j, r := p.job, p.req
	if r.climbs {
		return (&climb{planner: p}).plan()
	}
	var start pricing
	draws, atMost := pricing(free), r.Passes > 0
	switch j.report.Method {
	case Scan:
		j.plan(p.passes.cost(j.layout) != j.layout.Scan(), p.passes.cost)
		return j.reserve(p.passes.scanBytes())
	case RPCholesky:
		columns := p.cholesky.most(j.trace, j.diagonalSquares)
		atMost = atMost || r.Columns == 0
		start = func(m price.Model) price.Cost { return choleskyCost(m, columns) }
	case LengthSquared:
		count, _ := p.lengthSquared.draws()
		sampling, bound := p.lengthSquared.sampler(count).price()
		atMost = atMost || bound
		draws, start = sampling, p.lengthSquared.cost
	}
	j.plan(atMost, func(m price.Model) price.Cost {
		if p.samplesFromCopy() {
			return draws(m).Plus(m.Scan())
		}
		return draws(m).Plus(start(m)).Plus(p.afterSample(m))
	})
	return p.reserve(0)
}

// afterSample prices what follows a sampling method.
func (p *planner) afterSample(m price.Model) price.Cost {
	switch r := p.req; {
	case r.Passes > 0:
		return p.passes.cost(m)
	case r.lowRank:
		return m.Rows(float64(checkRows(min(p.cholesky.limit(), cmp.Or(r.Columns, effortColumns)))))
	}
	return m.Rows(float64(auditRows(p.req.k, min(p.cholesky.limit(), cmp.Or(p.req.Columns, effortColumns)))))
}
