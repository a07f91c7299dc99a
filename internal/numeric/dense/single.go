package dense

import "fmt"

// The products in this file are for a left factor that is in float32 already. They
// round the right factor, sum SingleDepth terms at a time in float32, and add those
// sums in float64. That is twice as fast as Gemm, and nothing need be converted.
//
// The bits of an element depend only on its terms, and not on its place. The terms
// must stay far inside the range of float32: the assembly takes subnormal ones as zero.

// SingleDepth is the number of terms that are summed in float32.
const SingleDepth = 128

// SingleRounding is the error to allow for in a sum, as a share of the sum of the
// magnitudes of its terms. Equal terms come nearest to it; most sums stay 10 times below.
const SingleRounding = 2.5e-6

// A tile is four rows of three AVX2 registers.
const singleRows, singleLanes, singleCols = 4, 8, 24

// Single is a right factor, in float32. Its rows are padded to whole registers.
type Single struct {
	rows, cols, stride int
	data               []float32
}

// NewSingle returns a factor of zeros.
func NewSingle(rows, cols int) Single {
	stride := roundUp(cols, singleLanes)
	if stride%64 == 0 { // or a column would fall into a few sets of the cache
		stride += singleLanes
	}
	return Single{rows, cols, stride, make([]float32, rows*stride)}
}

// SingleTranspose returns m', rounded.
func SingleTranspose(m Mat) Single {
	const strip = 256
	s := NewSingle(m.Cols, m.Rows)
	for lo := 0; lo < m.Cols; lo += strip {
		for i := range m.Rows {
			for j, x := range Row(m, i)[lo:min(lo+strip, m.Cols)] {
				s.data[(lo+j)*s.stride+i] = float32(x)
			}
		}
	}
	return s
}

// SetRow sets row i to x, rounded.
func (s Single) SetRow(i int, x []float64) { Narrow(s.data[i*s.stride:][:s.cols], x) }

// Sub returns a view of rows [r0, r1) and columns [c0, c1). c0 is a multiple of 8.
func (s Single) Sub(r0, r1, c0, c1 int) Single {
	if r0 < 0 || r1 < r0 || r1 > s.rows || c0%singleLanes != 0 || c1 < c0 || c1 > s.cols {
		panic(fmt.Sprintf("dense: no rows %d to %d and columns %d to %d in %d x %d", r0, r1, c0, c1, s.rows, s.cols))
	}
	return Single{r1 - r0, c1 - c0, s.stride, s.data[min(r0*s.stride+c0, len(s.data)):]}
}

// AddRows adds a b to c, where a is the given rows from column lo on.
func AddRows(c Mat, rows [][]float32, lo int, b Single) {
	native.addSingle(c, lines{rows: rows, lo: lo, step: 1}, b)
}

// AddColumns adds a' b to c, where row r of a starts at a[r*stride].
func AddColumns(c Mat, a []float32, stride int, b Single) {
	native.addSingle(c, lines{columns: a, step: stride}, b)
}

// lines is a left factor: either rows, from column lo on, or columns. The terms of
// a line lie step apart.
type lines struct {
	rows     [][]float32
	columns  []float32
	lo, step int
}

// from returns the memory of line i, from term k on.
func (a *lines) from(i, k int) []float32 {
	if a.rows != nil {
		return a.rows[i][a.lo+k:]
	}
	return a.columns[i+k*a.step:]
}

// singleTile holds the arguments of the micro-kernel. Strides count elements.
type singleTile struct {
	a                  [singleRows]*float32
	b                  *float32
	c                  *float64
	aTerm, bTerm, cRow int
	rows, cols, deep   int
}

func (s isa) addSingle(c Mat, a lines, b Single) {
	if c.Cols != b.cols {
		panic(fmt.Sprintf("dense: a factor of %d columns does not give %d", b.cols, c.Cols))
	}
	mustFit(c)
	for i := 0; i < c.Rows && b.rows > 0; i++ {
		first(a.from(i, b.rows-1), 1)
	}
	for k := 0; k < b.rows && c.Rows > 0; k += SingleDepth {
		for col := 0; col < c.Cols; col += singleCols {
			end := min(col+singleCols, c.Cols)
			sums, panel := Sub(c, 0, c.Rows, col, end), b.Sub(k, min(k+SingleDepth, b.rows), col, end)
			if s == portable {
				addPanelInGo(sums, &a, k, panel)
			} else {
				addPanel(sums, &a, k, panel)
			}
		}
	}
}

// addPanel adds to c the terms of a from k on, times b, which is one tile wide. The
// micro-kernel runs in place, or on a copy if its registers would cross the right edge.
func addPanel(c Mat, a *lines, k int, b Single) {
	t := singleTile{b: &b.data[0], aTerm: a.step, bTerm: b.stride, cols: roundUp(c.Cols, singleLanes), deep: b.rows}
	var edge [singleRows * singleCols]float64
	for r := 0; r < c.Rows; r += singleRows {
		t.rows = min(singleRows, c.Rows-r)
		for i := range singleRows { // spare rows repeat the last
			t.a[i] = &a.from(min(r+i, c.Rows-1), k)[0]
		}
		if t.cols == c.Cols {
			t.c, t.cRow = &c.Data[r*c.Stride], c.Stride
			addSingleSIMD(&t)
			continue
		}
		for i := range t.rows {
			copy(edge[i*singleCols:], Row(c, r+i))
		}
		t.c, t.cRow = &edge[0], singleCols
		addSingleSIMD(&t)
		for i := range t.rows {
			copy(Row(c, r+i), edge[i*singleCols:])
		}
	}
}

func addPanelInGo(c Mat, a *lines, k int, b Single) {
	for i := range c.Rows {
		var buf [singleCols]float32
		line, sums := a.from(i, k), buf[:c.Cols]
		for term := range b.rows {
			x := line[term*a.step]
			for j, y := range b.data[term*b.stride:][:len(sums)] {
				sums[j] += x * y
			}
		}
		for j, sum := range sums {
			c.Data[i*c.Stride+j] += float64(sum)
		}
	}
}
