package matrix

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// admitPoints refuses a budget in which a kernel's points cannot be read: for a
// moment they are held twice, as they are stored and as they are used.
func (m *Matrix) admitPoints() error {
	if floor := budget.Holding(2 * m.PointBytes()); m.Resources.Memory < floor {
		return fmt.Errorf("%w: the kernel's points take %s, and reading them twice that; give it --memory %s or more",
			fault.ErrMemory, size.Decimal(m.PointBytes()), size.Flag(floor))
	}
	return nil
}

// coordinates reads a kernel's scaled points, as columns.
func (m *Matrix) coordinates(ctx context.Context) (dense.Mat, error) {
	if err := m.admitPoints(); err != nil {
		return dense.Mat{}, err
	}
	return m.objects.Coordinates(ctx)
}

// Import is ingest.Import, and also stores every entry of a lazy kernel.
func Import(ctx context.Context, s process.Resources, target ingest.Target, urls []string, read formats.Options, symmetrize bool) (*ingest.Result, error) {
	result, err := ingest.Import(ctx, s, target, urls, read, symmetrize)
	if err == nil || len(urls) > 1 || ctx.Err() != nil {
		return result, err
	}
	m, notStored := OpenStored(ctx, s, urls[0])
	if notStored != nil || !m.Lazy() {
		return nil, err
	}
	if err := m.choose(ctx, read); err != nil {
		return nil, err
	}
	return m.storeInFull(ctx, target)
}

// storeInFull stores the chosen rows of a lazy kernel, as gramstore kernel would have.
func (m *Matrix) storeInFull(ctx context.Context, target ingest.Target) (*ingest.Result, error) {
	if err := m.admitPoints(); err != nil {
		return nil, err
	}
	features, err := m.objects.Features(ctx)
	if err != nil {
		return nil, err
	}
	points, err := m.objects.Points(ctx)
	if err != nil {
		return nil, err
	}
	labels, err := m.Labels(ctx)
	if err != nil {
		return nil, err
	}
	if m.Rows.Keep != nil {
		for k, i := range m.Rows.Keep {
			copy(dense.Row(points, k), dense.Row(points, i))
		}
		points = dense.Sub(points, 0, len(m.Rows.Keep), 0, points.Cols)
		features.Dropped = features.Without(m.N, m.Rows.Keep)
	}
	if target.DType == "" {
		target.DType = m.DType
	}
	set := ingest.PointSet{Function: m.Kernel.Function, Points: points, Features: features,
		Labels: selection.Pick(m.Rows, labels), Warnings: m.Manifest.Warnings}
	result, err := set.Store(ctx, m.Resources, target)
	if err != nil {
		return nil, err
	}
	result.Rows, result.Warnings = m.Rows, append(m.Warnings, result.Warnings[len(set.Warnings):]...)
	if m.Rows.Reordered {
		result.Warnings = append(result.Warnings, selection.ReorderedWarning)
	}
	return result, nil
}
