package engine

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
)

// condition is one of a Job or a Pod.
type condition struct{ Type, Status, Reason, Message string }

type conditions []condition

// holds reports whether a condition of one of the types is true, and why.
func (cs conditions) holds(types ...string) (why string, ok bool) {
	for _, c := range cs {
		if c.Status == "True" && slices.Contains(types, c.Type) {
			return cmp.Or(c.Message, c.Reason), true
		}
	}
	return "", false
}

func (cs conditions) find(kind string) condition {
	for _, c := range cs {
		if c.Type == kind {
			return c
		}
	}
	return condition{}
}

type metadata struct {
	Name, UID, DeletionTimestamp string
	Annotations                  map[string]string
}

// jobState is the part of a batch/v1 Job that Run reads.
type jobState struct {
	Metadata metadata
	Status   struct {
		Ready, Succeeded int
		FailedIndexes    string
		Conditions       conditions
	}
}

// podState is the part of a Pod that Run reads.
type podState struct {
	Metadata metadata
	Status   struct {
		Phase, Reason, Message string
		Conditions             conditions
		ContainerStatuses      []containerStatus
	}
}

type containerStatus struct {
	Name  string
	State struct {
		Waiting    struct{ Reason, Message string }
		Terminated struct {
			ExitCode int
			Reason   string
		}
	}
}

// note returns a number that the Job's controller has noted on the pod.
func (p *podState) note(name string) int {
	n, _ := strconv.Atoi(p.Metadata.Annotations["batch.kubernetes.io/"+name])
	return n
}

func (p *podState) task() int { return p.note("job-completion-index") }

// event is the part of an Event that Run reads. Times are in UTC, so they sort as text.
type event struct {
	Type, Reason, Message string
	LastTimestamp         string
	Count                 int
}

func (r *kubernetesRun) pods(ctx context.Context) ([]podState, error) {
	var list struct{ Items []podState }
	err := r.kubectl(ctx, &list, "", "get", "pods", "--selector=batch.kubernetes.io/controller-uid="+r.uid)
	return list.Items, err
}

// events lists those of one object, the latest first. Within a second, warnings lead.
func (r *kubernetesRun) events(ctx context.Context, uid string) ([]event, error) {
	var list struct{ Items []event }
	err := r.kubectl(ctx, &list, "", "get", "events", "--field-selector=involvedObject.uid="+uid)
	slices.SortStableFunc(list.Items, func(a, b event) int {
		return cmp.Or(strings.Compare(b.LastTimestamp, a.LastTimestamp), strings.Compare(b.Type, a.Type))
	})
	return list.Items, err
}
