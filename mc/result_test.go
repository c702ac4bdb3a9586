package mc_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
)

func TestResultIsClassifiedByVendorAndCode(t *testing.T) {
	type facts struct {
		Vendor, Code                      uint32
		Text                              string
		Success, ProtocolError, Transient bool
	}
	for r, want := range map[mc.Result]facts{
		0:                             {Text: "result (0)"},
		mc.ResultLimitedSuccess:       {Code: 2002, Text: "DIAMETER_LIMITED_SUCCESS (2002)", Success: true},
		mc.ResultTooBusy:              {Code: 3004, Text: "DIAMETER_TOO_BUSY (3004)", ProtocolError: true},
		mc.ResultAVPUnsupported:       {Code: 5001, Text: "DIAMETER_AVP_UNSUPPORTED (5001)"},
		mc.ResultUserUnknown:          {Vendor: 10415, Code: 5001, Text: "DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)"},
		mc.ResultUserDataNotAvailable: {Vendor: 10415, Code: 4100, Text: "DIAMETER_USER_DATA_NOT_AVAILABLE (3GPP 4100)", Transient: true},
		mc.NewResult(10415, 3004):     {Vendor: 10415, Code: 3004, Text: "result (3GPP 3004)"},
		mc.NewResult(0, 12001):        {Code: 12001, Text: "result (12001)"},
		mc.NewResult(1<<32-1, 2001):   {Vendor: 1<<32 - 1, Code: 2001, Text: "result (vendor 4294967295, 2001)", Success: true},
	} {
		got := facts{r.Vendor(), r.Code(), r.String(), r.Success(), r.ProtocolError(), r.Transient()}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", want.Text, diff)
		}
	}
}

func TestApplicationResultsHaveTheSpecificationsCodes(t *testing.T) {
	for name, code := range map[string]uint32{
		"USER_DATA_NOT_AVAILABLE": 4100, "PRIOR_UPDATE_IN_PROGRESS": 4101,
		"USER_UNKNOWN": 5001, "TOO_MUCH_DATA": 5008, "FEATURE_UNSUPPORTED": 5011,
		"USER_DATA_NOT_RECOGNIZED": 5100, "OPERATION_NOT_ALLOWED": 5101, "USER_DATA_CANNOT_BE_READ": 5102,
		"USER_DATA_CANNOT_BE_MODIFIED": 5103, "USER_DATA_CANNOT_BE_NOTIFIED": 5104, "DATA_OUT_OF_SYNC": 5105,
		"NO_SUBSCRIPTION_TO_DATA": 5107, "UNKNOWN_DATA": 5670, "REQUIRED_KEY_NOT_PROVIDED": 5671,
	} {
		reads(t, map[string]mc.Result{name: mc.NewResult(10415, code)})
	}
}
