// AddressSanitizer hooks. They compile to nothing in other builds.
#ifndef OFFHEAP_POISON_H
#define OFFHEAP_POISON_H

#include "base.h"

#if defined(__SANITIZE_ADDRESS__)
#define OFFHEAP_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define OFFHEAP_ASAN 1
#endif
#endif

#ifdef OFFHEAP_ASAN
#include <sanitizer/asan_interface.h>
#define OFFHEAP_POISON(address, size) __asan_poison_memory_region((void *)(address), (size))
#define OFFHEAP_UNPOISON(address, size) __asan_unpoison_memory_region((void *)(address), (size))
#else
#define OFFHEAP_ASAN 0
#define OFFHEAP_POISON(address, size) ((void)(address), (void)(size))
#define OFFHEAP_UNPOISON(address, size) ((void)(address), (void)(size))
#endif

#endif
