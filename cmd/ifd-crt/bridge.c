/* What the handler needs that Go cannot say. */
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>

#include "_cgo_export.h"

/*
 * pcscd installs its SIGUSR1 handler after Go has started, and without
 * SA_ONSTACK, so the signal would corrupt the stack of any goroutine that it
 * met. Blocked here, before the Go runtime starts, it stays blocked in Go's
 * threads and in every thread that pcscd starts from now on. pcscd's signal
 * thread is older, and still receives it.
 */
__attribute__((constructor(101))) static void block_sigusr1(void)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
}

/* The linker puts this at the start of the library. */
extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden")));

/*
 * The loader has by now read Go's table of relocations, which is half a megabyte,
 * and nothing will read it again. Its pages are read-only, so the kernel can
 * bring back any that is needed after all. Packing the table would be neater,
 * but needs glibc 2.36.
 */
__attribute__((constructor)) static void release_relocations(void)
{
	char *start = (char *)&__ehdr_start;
	const ElfW(Phdr) *segment = (const ElfW(Phdr) *)(start + __ehdr_start.e_phoff);

	while (segment->p_type != PT_LOAD)
		segment++;
	/* Some linkers put the code there too, as GNU ld does on ARM. */
	if (segment->p_flags == PF_R)
		madvise(start, segment->p_filesz, MADV_DONTNEED);
}

/* pcscd exports this; another program that loads the handler may not. */
extern void log_msg(const int priority, const char *format, ...) __attribute__((weak));

void ifdcrt_log(int priority, const char *text)
{
	if (log_msg)
		log_msg(priority, "%s", text);
	else
		fprintf(stderr, "%s\n", text);
}

uintptr_t ifdcrt_wait_address(void)
{
	return (uintptr_t)ifdcrtWait;
}

uintptr_t ifdcrt_wake_address(void)
{
	return (uintptr_t)ifdcrtWake;
}
