package acceptance

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file has the checks of priority and overload control, which are optional.

// lacks reports whether a request was refused for an AVP that the database does not know.
func (m *message) lacks(c code) bool {
	return m.Result == mc.ResultAVPUnsupported && (m.blames(c) || !m.avps.has(failedAVP))
}

func checkPriority(s *session) error {
	request := s.pull()
	request.Priority = mc.DRMP(mc.PriorityLevels - 1) // the lowest, so that no real request is shed for it
	answer, err := s.ask(request)
	if err != nil {
		return err
	}
	if answer.lacks(drmp) { // a client then clears the M bit by itself
		return skip("the database does not support DRMP, which is optional")
	}
	if err = answer.expectProfiles(); err != nil && !answer.isTemporaryRefusal() {
		s.advise("Priorities.Omit", "true", "The database mishandles DRMP. Emergencies then have priority only inside the client.")
	}
	return err
}

// isTemporaryRefusal reports whether a refusal says nothing about the request's AVPs.
func (m *message) isTemporaryRefusal() bool {
	return m.Result.Transient() || m.Result == mc.ResultTooBusy || m.Result == mc.ResultUnableToDeliver
}

func checkOverloadControl(s *session) error {
	answer, err := s.offer(wire.AlgorithmLoss | wire.AlgorithmRate)
	if err != nil {
		return err
	}
	if answer.lacks(ocSupportedFeatures) || answer.expectProfiles() == nil && !answer.Overload.Supported {
		s.advise("Overload.LocalRate", "what the database can bear", "It cannot report overload, so only a fixed limit protects it.")
		return skip("the database does not support overload control, which is optional")
	}
	if !answer.Result.Success() && !answer.isTemporaryRefusal() {
		s.advise("Overload.Disable", "true", "The database mishandles OC-Supported-Features.")
	}
	return answer.expectAlgorithm()
}

func checkOverloadLossOnly(s *session) error {
	answer, err := s.offer(wire.AlgorithmLoss)
	if err != nil {
		return err
	}
	return answer.expectAlgorithm()
}

func (s *session) offer(algorithms uint64) (*message, error) {
	request := s.pull()
	request.Overload = wire.Overload{Supported: true, Vector: algorithms}
	return s.ask(request)
}

func (m *message) expectAlgorithm() error {
	if err := m.expectProfiles(); err != nil {
		return err
	}
	// Without a vector, the loss algorithm is meant (RFC 7683 7.2).
	chosen, offered := m.Overload.Vector&(wire.AlgorithmLoss|wire.AlgorithmRate), m.request.Overload.Vector
	switch {
	case !m.Overload.Supported:
		return fmt.Errorf("the answer has no %v", ocSupportedFeatures)
	case chosen&^offered != 0, chosen == wire.AlgorithmLoss|wire.AlgorithmRate, chosen == 0 && m.Overload.Vector != 0:
		return fmt.Errorf("OC-Feature-Vector is %#x; it should choose one algorithm of %#x", m.Overload.Vector, offered)
	}
	return nil
}

func checkOptionsWithoutM(s *session) error {
	request := s.pull()
	request.Priority, request.ClearOptionalM = mc.DRMP(mc.PriorityLevels-1), true
	request.Overload = wire.Overload{Supported: true, Vector: wire.AlgorithmLoss}
	return s.served(request)
}
