package ifd

// readerLock gives one caller the reader for a compound operation, such as
// selecting a SAM and sending it an APDU. It is a channel so that waiters are
// served in order. It is taken before the line's turn, and never after.
type readerLock chan struct{}

func newReaderLock() readerLock { return make(readerLock, 1) }

func (l readerLock) Lock()   { l <- struct{}{} }
func (l readerLock) Unlock() { <-l }

func (l readerLock) TryLock() bool {
	select {
	case l <- struct{}{}:
		return true
	default:
		return false
	}
}

// signal tells the goroutine that listens on a channel of capacity one. It
// never waits, since a second signal would say nothing new.
func signal(listener chan struct{}) {
	select {
	case listener <- struct{}{}:
	default:
	}
}

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}
