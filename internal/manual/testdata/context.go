// Package manual declares what the blocks of Go in the pages may use without declaring it. They may use every import here.
package manual

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/mcclient/mcotel"
	"github.com/mcxprofile/mcxprofile/mcclient/mcprom"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

var (
	ctx context.Context
	t   *testing.T
	r   io.Reader
	w   io.Writer

	cfg                 mcclient.Config
	client, old, fresh  *mcclient.Client
	db, north, south    *userdbsim.Database
	alice, caller, user mc.User
	group, profileXML   string
	roots               *x509.CertPool

	// The reader's own code.
	reauthorise func(...any)
	refuse      func(...any)
)
