#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include "os.h"

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define READ_WRITE (PROT_READ | PROT_WRITE)

// Strict overcommit counts only writable memory, and mlockall faults all of that in. So this much
// of the headroom is tried as memory, and the rest only as address space.
#define WRITABLE_HEADROOM ((size_t)32 << 20)

static struct { int64_t skip, count, failed; } faults[OFFHEAP_OS_CALLS];
static bool no_huge_pages;

int64_t offheap_os_inject(offheap_os_call call, int64_t skip, int64_t count) {
  OFFHEAP_STORE(faults[call].skip, skip);
  OFFHEAP_STORE(faults[call].count, count);
  return __atomic_exchange_n(&faults[call].failed, 0, __ATOMIC_RELAXED);
}

static bool injected(offheap_os_call call) {
  if (OFFHEAP_LOAD(faults[call].count) <= 0 || OFFHEAP_SUB(faults[call].skip, 1) > 0) return false;
  OFFHEAP_SUB(faults[call].count, 1);
  OFFHEAP_ADD(faults[call].failed, 1);
  return true;
}

size_t offheap_os_page_size(void) {
#ifdef OFFHEAP_SYSTEM_PAGE  // lets tests pretend that pages are larger
  return OFFHEAP_SYSTEM_PAGE;
#else
  return (size_t)sysconf(_SC_PAGESIZE);
#endif
}

// Without MAP_NORESERVE, so that the system can refuse what it could never back.
static void *map(uintptr_t at, size_t size, int access, int flags) {
  return mmap((void *)at, size, access, MAP_PRIVATE | MAP_ANON | flags, -1, 0);
}

void offheap_os_forbid_huge_pages(void) {
  OFFHEAP_STORE(no_huge_pages, true);
}

#if defined(__linux__) && !defined(OFFHEAP_PORTABLE)

#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24  // since Linux 5.18
#endif

void offheap_os_advise(uintptr_t start, size_t size, bool huge) {
  huge = huge && !OFFHEAP_LOAD(no_huge_pages);
  (void)madvise((void *)start, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

// The first advice is refused after mlockall.
static bool advise_away(void *start, size_t size) {
  return injected(OFFHEAP_OS_DISCARD) || madvise(start, size, MADV_DONTNEED) == 0 ||
         madvise(start, size, MADV_DONTNEED_LOCKED) == 0;
}

static bool advice_zeroes;

// Older qemu-user ignores the advice, and reports success.
static void try_advice(void) {
  size_t size = offheap_os_page_size();
  void *page = map(0, size, READ_WRITE, 0);
  if (page == MAP_FAILED) return;
  *(volatile char *)page = 1;
  advice_zeroes = advise_away(page, size) && *(volatile char *)page == 0;
  (void)munmap(page, size);
}

static bool discard(uintptr_t start, size_t size) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, try_advice);
  return advice_zeroes && advise_away((void *)start, size);
}

#else

void offheap_os_advise(uintptr_t start, size_t size, bool huge) {
  (void)start, (void)size, (void)huge;
}

// Outside Linux no advice both zeroes pages and frees them at once.
static bool discard(uintptr_t start, size_t size) {
  (void)start, (void)size;
  return false;
}

#endif

// Replaces a range with a fresh mapping. After a failure POSIX lets any part of it be unmapped, and
// another thread may have mapped that part since, so it cannot be tried again.
static bool remap(uintptr_t start, size_t size) {
  if (injected(OFFHEAP_OS_REMAP)) {
    offheap_os_unmap(start, size);
  } else if (map(start, size, READ_WRITE, MAP_FIXED) != MAP_FAILED) {
    return true;
  }
  // If it is a hole, this plugs it for stale readers, at no cost in memory.
  void *plug = map(start, size, PROT_READ, 0);
  if (plug != MAP_FAILED && plug != (void *)start) (void)munmap(plug, size);
  return false;
}

void offheap_os_unmap(uintptr_t start, size_t size) {
  if (size > 0) (void)munmap((void *)start, size);
}

uintptr_t offheap_os_map(size_t size, size_t align, size_t headroom) {
  size_t length = size + align + headroom;
  size_t writable = size + align + offheap_min(headroom, WRITABLE_HEADROOM);
  void *mapped = injected(OFFHEAP_OS_MAP) ? MAP_FAILED : map(0, length, PROT_NONE, 0);
  if (mapped == MAP_FAILED) return 0;
  uintptr_t low = (uintptr_t)mapped, high = low + length;
  if (high >> OFFHEAP_ADDRESS_BITS ||
      mprotect((void *)(high - writable), writable, READ_WRITE) != 0) {
    offheap_os_unmap(low, length);
    return 0;
  }
  // Linux maps downwards, so the highest aligned part tends to join the previous mapping.
  uintptr_t start = offheap_round_down(high - size, align);
  offheap_os_unmap(low, start - low);
  offheap_os_unmap(start + size, high - start - size);
  (void)discard(start, size);  // after mlockall, a new mapping is resident
  return start;
}

offheap_os_outcome offheap_os_release(uintptr_t start, size_t size, bool huge) {
  if (injected(OFFHEAP_OS_RELEASE)) return OFFHEAP_OS_KEPT;
  size_t page = offheap_os_page_size();
  uintptr_t end = start + size;
  uintptr_t first = offheap_min(offheap_round_up(start, page), end);
  uintptr_t last = offheap_max(offheap_round_down(end, page), first);
  memset((void *)start, 0, first - start);
  memset((void *)last, 0, end - last);
  if (first == last || discard(first, last - first)) return OFFHEAP_OS_RELEASED;
  if (!remap(first, last - first)) return OFFHEAP_OS_LOST;
  offheap_os_advise(first, last - first, huge);
  return OFFHEAP_OS_RELEASED;
}

void offheap_os_discard(uintptr_t start, size_t size) {
  size_t page = offheap_os_page_size();
  uintptr_t first = offheap_round_up(start, page), last = offheap_round_down(start + size, page);
  if (first < last) (void)discard(first, last - first);
}
