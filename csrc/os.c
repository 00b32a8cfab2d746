#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include "os.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct { int64_t skip, count, failed; } faults[2];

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
static void *map(uintptr_t at, size_t size, int flags) {
  return mmap((void *)at, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | flags, -1, 0);
}

#if defined(__linux__) && !defined(OFFHEAP_PORTABLE)

void offheap_os_advise(uintptr_t start, size_t size, bool huge) {
  (void)madvise((void *)start, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

static bool discard(uintptr_t start, size_t size) {
  return madvise((void *)start, size, MADV_DONTNEED) == 0;
}

#else

void offheap_os_advise(uintptr_t start, size_t size, bool huge) {
  (void)start, (void)size, (void)huge;
}

// Outside Linux no advice both zeroes pages and frees them at once; a fresh mapping does.
static bool discard(uintptr_t start, size_t size) {
  return map(start, size, MAP_FIXED) != MAP_FAILED;
}

#endif

void offheap_os_unmap(uintptr_t start, size_t size) {
  if (size > 0) (void)munmap((void *)start, size);
}

uintptr_t offheap_os_map(size_t size, size_t align, size_t headroom) {
  size_t length = size + align + headroom;
  void *mapped = injected(OFFHEAP_OS_MAP) ? MAP_FAILED : map(0, length, 0);
  if (mapped == MAP_FAILED) return 0;
  uintptr_t low = (uintptr_t)mapped, high = low + length;
  if (high >> OFFHEAP_ADDRESS_BITS) {
    offheap_os_unmap(low, length);
    return 0;
  }
  // Linux maps downwards, so the highest aligned part tends to join the previous mapping.
  uintptr_t start = offheap_round_down(high - size, align);
  offheap_os_unmap(low, start - low);
  offheap_os_unmap(start + size, high - start - size);
  return start;
}

bool offheap_os_release(uintptr_t start, size_t size) {
  if (injected(OFFHEAP_OS_RELEASE)) return false;
  size_t page = offheap_os_page_size();
  uintptr_t end = start + size;
  uintptr_t first = offheap_min(offheap_round_up(start, page), end);
  uintptr_t last = offheap_max(offheap_round_down(end, page), first);
  memset((void *)start, 0, first - start);
  memset((void *)last, 0, end - last);
  return first == last || discard(first, last - first);
}
