package cache

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Past half the budget, users' XML is packed, oldest first. A user is packed before
// ristretto hears of them, and nobody is evicted for room that packing may yet free.
// Packing changes a version in place, so readers and watchers notice nothing.

const (
	// One turn of packing ends at either of these, after about 0.2 ms.
	turnUsers, turnBytes = 32, 256 << 10
	// newestBytes of the newest users stay plain while there is room, since their
	// callers are about to parse them.
	newestBytes = 1 << 20
	// renewBytes of XML are packed with one dictionary. Then a new one follows the
	// documents as they change.
	renewBytes = 4 << 20
	// dictionaryShare bounds all dictionaries, to one part in this many of MaxBytes.
	dictionaryShare = 16
)

// packQueue holds the users whose version packing has not tried. It is a part of
// the budget, and needs Cache.mu.
type packQueue struct {
	entries []*entry
	bytes   int64 // their cost, and that of the users who are being packed
	// behind is set while the background goroutine cannot keep up. It is read without the lock.
	behind atomic.Bool
}

// packer is what packing needs outside events. Its lock comes before Cache.mu.
type packer struct {
	mu       sync.Mutex
	encoders map[mc.Service]*encoder
	scratch  []byte
	jobs     []packJob
}

// packJob is the packing of one user.
type packJob struct {
	entry   *entry
	version *version
	texts   []text // one for each profile
}

// packDue reports whether the background goroutine should pack.
func (b *budget) packDue() bool {
	return len(b.toPack.entries) > 0 && b.filling() && (b.toPack.bytes > min(newestBytes, b.maxBytes/16) || b.bytes > b.limit())
}

// packQueueWasteful reports whether most of the queue is of users who have gone.
func (b *budget) packQueueWasteful() bool { return len(b.toPack.entries) > 2*b.users+batch }

// pack does one batch of the packing that is due, and reports whether there may be more.
func (c *Cache) pack() (more bool) {
	for range batch / turnUsers {
		if !c.packTurn((*budget).packDue) {
			return false
		}
	}
	return true
}

// helpPack takes a turn at packing if profiles come faster than the background
// goroutine packs them. That slows their source, and so bounds the memory.
func (c *Cache) helpPack() {
	if c.budget.toPack.behind.Load() {
		c.packTurn((*budget).packDue)
	}
}

// packToFit packs until the cache is within its budget, or all the users who were
// waiting are packed.
func (c *Cache) packToFit() {
	full := func(b *budget) bool { return b.bytes+b.waiting.Load() >= b.maxBytes }
	ev := c.begin()
	turns := 0
	if full(&ev.budget) && ev.budget.toPack.bytes > 0 {
		turns = len(ev.budget.toPack.entries) + 1 // one more, to wait for a turn that has begun
	}
	ev.commit()
	for turns > 0 && c.packTurn(full) {
		turns--
	}
}

// packTurn packs a few users if the budget says that it is due, and reports
// whether it did anything. The cache is not locked while it packs.
func (c *Cache) packTurn(due func(*budget) bool) bool {
	p := &c.packer
	p.mu.Lock()
	defer p.mu.Unlock()

	ev := c.begin()
	pruned := ev.budget.prunePackQueue()
	if due(&ev.budget) {
		p.jobs = ev.budget.takePackJobs(p.jobs)
	}
	ev.dropUnusedEncoders()
	mayAdd := ev.budget.sharedBytes+maxSampleBytes+encoderBytes <= ev.cfg.MaxBytes/dictionaryShare
	ev.commit()
	if len(p.jobs) == 0 {
		return pruned
	}

	for _, job := range p.jobs {
		for i, t := range job.texts {
			if !t.packed() && len(t.data) >= minPackBytes {
				job.texts[i] = p.pack(job.version.service, t.data, &mayAdd)
			}
		}
	}

	ev = c.begin()
	defer ev.commit()
	for _, job := range p.jobs {
		if !ev.closed {
			ev.budget.finishPacking(job)
		}
	}
	clear(p.jobs)
	p.jobs = p.jobs[:0]
	ev.dropUnusedEncoders()
	return true
}

// pack packs one document. If mayAdd allows, the document becomes its service's
// new dictionary when one is needed.
func (p *packer) pack(service mc.Service, xml string, mayAdd *bool) text {
	if p.scratch == nil {
		p.scratch = make([]byte, 32<<10) // s2 allocates for a larger document
	}
	if enc := p.encoders[service]; enc != nil && (enc.packed < renewBytes || !*mayAdd) {
		return enc.pack(xml, p.scratch)
	}
	// Any document packs well with itself as the dictionary, so that proves nothing.
	alone := new(encoder).pack(xml, p.scratch)
	if !*mayAdd || !alone.packed() {
		return alone
	}
	p.encoders[service], *mayAdd = new(newEncoder(xml)), false
	return p.encoders[service].pack(xml, p.scratch)
}

// dropUnusedEncoders frees the encoders whose dictionaries have lost their last
// user, and charges for the others. The caller also holds the packer's lock.
func (ev event) dropUnusedEncoders() {
	encoders, b := ev.packer.encoders, &ev.budget
	maps.DeleteFunc(encoders, func(_ mc.Service, enc *encoder) bool { return enc.dictionary.users == 0 || ev.closed })
	b.chargeShared(int64(len(encoders)-b.encoders) * encoderBytes)
	b.encoders = len(encoders)
}

// share adds n to the users of d. A dictionary counts in the budget while it has any.
func (b *budget) share(d *dictionary, n int) {
	if d == nil || d == noDictionary {
		return
	}
	if d.users == 0 {
		b.chargeShared(d.cost)
	}
	if d.users += n; d.users == 0 {
		b.chargeShared(-d.cost)
		b.alarm.ring() // its encoder can go too
	}
}

func (b *budget) chargeShared(bytes int64) {
	b.sharedBytes += bytes
	b.bytes += bytes
}

// queueForPacking takes in that e has a version that packing has not tried.
func (b *budget) queueForPacking(e *entry) {
	if !e.toPack {
		e.toPack = true
		b.toPack.entries = append(b.toPack.entries, e)
		b.addPackBytes(e.cost())
	}
}

func (b *budget) leavePackQueue(e *entry) {
	e.toPack = false
	b.addPackBytes(-e.cost())
}

func (b *budget) addPackBytes(n int64) {
	q := &b.toPack
	q.bytes += n
	if behind := q.bytes > b.maxBytes/16 && b.bytes > b.maxBytes; behind != q.behind.Load() {
		q.behind.Store(behind)
	}
}

func (q *packQueue) pop() *entry {
	e := q.entries[0]
	if q.entries[0], q.entries = nil, q.entries[1:]; len(q.entries) == 0 {
		q.entries = nil
	}
	return e
}

// prunePackQueue drops a batch of users who have gone, if the queue is mostly
// those. It reports whether it was.
func (b *budget) prunePackQueue() bool {
	if !b.packQueueWasteful() {
		return false
	}
	for range batch {
		if e := b.toPack.pop(); e.kept() == nil {
			b.leavePackQueue(e)
		} else {
			b.toPack.entries = append(b.toPack.entries, e)
		}
	}
	return true
}

// takePackJobs appends the users of one turn.
func (b *budget) takePackJobs(jobs []packJob) []packJob {
	for bytes := int64(0); len(b.toPack.entries) > 0 && len(jobs) < turnUsers && bytes < turnBytes; {
		job := packJob{entry: b.toPack.pop()}
		if job.version = job.entry.kept(); job.version != nil {
			for i := range job.version.len() {
				job.texts = append(job.texts, job.version.at(i).text)
			}
		}
		jobs, bytes = append(jobs, job), bytes+job.entry.cost()
	}
	return jobs
}

// finishPacking installs a job's texts, and passes the user on to ristretto.
func (b *budget) finishPacking(job packJob) {
	e, v := job.entry, job.entry.kept()
	b.leavePackQueue(e)
	switch {
	case v == nil:
		return
	case v == job.version:
		for i, t := range job.texts {
			if p := v.at(i); t.packed() && !p.text.packed() {
				p.setText(t)
				b.share(t.dictionary, +1)
			}
		}
		b.charge(e)
	case v.packable(): // it has changed meanwhile
		b.queueForPacking(e)
	}
	b.markDirty(e)
}
