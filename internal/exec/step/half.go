package step

import (
	"context"
	"runtime"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

const (
	// halfRows is the number of rows in a band of a half pass, and halfCols the width of
	// its panels. Gemm sums dense.BlockDepth terms at a time, so wider ones give the same bits.
	halfRows = dense.SingleDepth
	halfCols = min(panelCols, dense.BlockDepth)
	// halfBytes is the most that one worker holds of its band.
	halfBytes = 32 * size.MiB
	// halfShare is the most of a scan's bytes that a half pass may read.
	halfShare = 0.9
	// halfCores is the most cores that a half pass keeps busy.
	halfCores = 16
)

// halfPass multiplies by an exactly symmetric matrix, and reads only the blocks on and
// left of the diagonal. One that lies left of it serves its rows and its columns.
//
// Each element of the product gets the same sums in the same order as in a RowPass, so
// the choice between the two changes no result.
type halfPass struct {
	// cuts are the columns at which blocks start. The columns between two are a segment,
	// and so are the rows with those numbers.
	cuts []int
	// span is the number of segments that are read together, and bandValues the most
	// values that they have in a band.
	span, bandValues int
	width, workers   int
	cost             price.Cost
}

// A band is the rows from top up to bottom, all of one segment.
type band struct{ segment, top, bottom int }

// planHalfPass returns a half pass that fits in memory, or nil if a scan costs less.
func planHalfPass(r *Runner, memory int64) *halfPass {
	l := r.Env.Matrix.Layout()
	h := &halfPass{cuts: l.ColumnCuts(), width: l.ValueWidth()}
	if !l.Symmetric || len(h.cuts) <= 2 || r.Remote != nil {
		return nil
	}
	// With one worker more than there are cores, one can wait for the disk.
	h.workers = min(runtime.GOMAXPROCS(0), halfCores) + 1
	segmentValues := 0
	for s := range h.cuts[1:] {
		segmentValues = max(segmentValues, halfRows*(h.cuts[s+1]-h.cuts[s]))
	}
	each := min(halfBytes, memory/int64(h.workers))
	h.span = min(int(each)/(segmentValues*h.width), len(h.cuts)-1)
	h.bandValues = h.span * segmentValues
	if h.span < 1 {
		return nil
	}
	weight := func(c price.Cost) float64 { return c.Bytes + c.Requests*float64(l.RequestBytes) }
	scan := source.Price(r.Env.Matrix, source.Query{Rows: source.Span(0, l.N), Hi: l.N, Once: true, Tall: true})
	for _, b := range h.bands() {
		for first := 0; first <= b.segment; first += h.span {
			h.cost = h.cost.Plus(source.Price(r.Env.Matrix, h.query(b, first)))
		}
		if weight(h.cost) >= weight(scan) || h.cost.Bytes > halfShare*scan.Bytes {
			return nil
		}
	}
	return h
}

func (h *halfPass) bands() (bands []band) {
	for s, end := range h.cuts[1:] {
		for top := h.cuts[s]; top < end; top += halfRows {
			bands = append(bands, band{s, top, min(top+halfRows, end)})
		}
	}
	return bands
}

// query asks for a span of a band, from the given segment on.
func (h *halfPass) query(b band, first int) source.Query {
	end := min(first+h.span, b.segment+1)
	return source.Query{Rows: source.Span(b.top, b.bottom), Lo: h.cuts[first], Hi: h.cuts[end], Once: true}
}

// run returns the folded measures of the rows, and V A. single is as in RowPass.
func (h *halfPass) run(ctx context.Context, r *Runner, m Measure, v dense.Mat, single bool) (measures []float64, product dense.Mat, err error) {
	n := v.Cols
	measures, product = make([]float64, n), dense.New(v.Rows, n)
	var rounded *dense.Single
	if single {
		rounded = new(dense.SingleTranspose(v))
	}
	idle := make(chan *halfWorker, h.workers)
	for range h.workers {
		idle <- &halfWorker{halfPass: h, matrix: r.Env.Matrix, measure: m, v: v, rounded: rounded, measures: measures, product: product,
			values: vec.Make(h.bandValues, h.width), panel: make([]float64, halfRows*halfCols),
			own: dense.New(halfRows, v.Rows), mirror: dense.New(halfCols, v.Rows)}
	}
	g, running := guard.WithContext(ctx)
	ahead := make(chan struct{})
	close(ahead)
	bands, done, total := h.bands(), 0, 0
	for _, b := range bands {
		total += b.segment + 1
	}
	for _, b := range bands {
		r.Report("scanning", done, total)
		w := <-idle
		if running.Err() != nil {
			break
		}
		w.ahead, w.behind = ahead, make(chan struct{}, n/halfCols+len(h.cuts))
		ahead = w.behind
		g.Go(func() error {
			defer func() { idle <- w }()
			return w.add(running, b)
		})
		done += b.segment + 1
	}
	err = g.Wait()
	if err == nil {
		r.Report("scanning", total, total)
		err = ctx.Err()
	}
	return measures, product, err
}

// halfWorker adds one band at a time to the results.
type halfWorker struct {
	*halfPass
	matrix     source.Source
	measure    Measure
	v, product dense.Mat
	rounded    *dense.Single // V', if the products are in float32
	measures   []float64

	values block.Values
	panel  []float64
	own    dense.Mat // the product of the band's own rows, transposed
	mirror dense.Mat // the same for a panel's columns
	// Bands add to the product in their order. Each sends on behind when it has done
	// a panel's columns, and closes it at its end. The next band has that as ahead.
	ahead, behind chan struct{}
}

func (w *halfWorker) add(ctx context.Context, b band) error {
	clear(w.own.Data)
	rows := make([]block.Values, b.bottom-b.top)
	for first := 0; first <= b.segment; first += w.span {
		q := w.query(b, first)
		for k := range rows {
			rows[k] = w.values.Slice(k*(q.Hi-q.Lo), (k+1)*(q.Hi-q.Lo))
		}
		if err := source.Copy(ctx, w.matrix, q, rows); err != nil {
			return err
		}
		for s := first; w.cuts[s] < q.Hi; s++ {
			if err := w.addSegment(ctx, b, s, rows, q.Lo); err != nil {
				return err
			}
		}
	}
	for r := range rows { // no later band has come to these columns yet
		for k, x := range dense.Row(w.own, r) {
			dense.Row(w.product, k)[b.top+r] = x
		}
	}
	for more := true; more; {
		select {
		case _, more = <-w.ahead:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	close(w.behind)
	return nil
}

// addSegment counts segment s of a band, whose rows start at column left.
func (w *halfWorker) addSegment(ctx context.Context, b band, s int, rows []block.Values, left int) error {
	lo, hi := w.cuts[s], w.cuts[s+1]
	for r, row := range rows {
		w.measures[b.top+r] += w.measure.folded(b.top+r, lo, row.Slice(lo-left, hi-left))
	}
	multiply := w.multiply
	if w.rounded != nil {
		multiply = w.multiplySingle
	}
	for c := lo; c < hi; c += halfCols {
		addMirror := multiply(b, rows, left, c, min(c+halfCols, hi))
		if s == b.segment {
			continue
		}
		select {
		case <-w.ahead:
		case <-ctx.Done():
			return ctx.Err()
		}
		addMirror()
		w.behind <- struct{}{}
	}
	return nil
}

// multiply adds columns lo to hi of a band to the product of its own rows. It returns
// the function that adds their mirror image to the product of those columns.
func (w *halfWorker) multiply(b band, rows []block.Values, left, lo, hi int) (addMirror func()) {
	k, p := w.v.Rows, widen(w.panel, rows, lo-left, hi-left)
	dense.Gemm(1, false, true, 1, p, dense.Sub(w.v, 0, k, lo, hi), 1, dense.Sub(w.own, 0, p.Rows, 0, k))
	return func() {
		dense.Gemm(1, false, false, 1, dense.Sub(w.v, 0, k, b.top, b.bottom), p, 1, dense.Sub(w.product, 0, k, lo, hi))
	}
}

// multiplySingle is multiply in float32.
func (w *halfWorker) multiplySingle(b band, rows []block.Values, left, lo, hi int) (addMirror func()) {
	k := w.v.Rows
	dense.AddRows(dense.Sub(w.own, 0, len(rows), 0, k), singles(rows), lo-left, w.rounded.Sub(lo, hi, 0, k))
	return func() {
		sums := dense.Sub(w.mirror, 0, hi-lo, 0, k)
		clear(sums.Data)
		dense.AddColumns(sums, w.values.F32[lo-left:], rows[0].Len(), w.rounded.Sub(b.top, b.bottom, 0, k))
		for i := range k {
			for j := range hi - lo {
				w.product.Data[i*w.product.Stride+lo+j] += sums.Data[j*k+i]
			}
		}
	}
}

// folded measures the block of a row that starts at col, as a half pass sees it:
// twice left of the diagonal, and not at all right of it. The total is the matrix's.
func (m Measure) folded(row, col int, v block.Values) float64 {
	switch {
	case col > row:
		return 0
	case col+v.Len() <= row:
		return 2 * m.sum(v)
	}
	return m.sum(v)
}
