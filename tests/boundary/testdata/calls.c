/* Every export, with good arguments and bad. */
#define _GNU_SOURCE
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "host.h"

#define LUN 0x30000
#define VERB SCARD_CTL_CODE(3600)
/* In a length that is only written, this shows whether all of it was. */
#define GARBAGE (~(DWORD)0)

static const SCARD_IO_HEADER t1 = {1, sizeof t1};
static UCHAR echo[] = {0x80, 0xEE, 0, 0, 3, 0xC0, 0xFF, 0xEE, 0};
static const UCHAR echoed[] = {0xC0, 0xFF, 0xEE, 0x90, 0};

static RESPONSECODE (*wait_event)(DWORD, int);
static RESPONSECODE (*stop_waiting)(DWORD);

static RESPONSECODE get(DWORD lun, DWORD tag, struct reply *r, DWORD room)
{
	offer(r, room);
	return ifd.IFDHGetCapabilities(lun, tag, &r->length, r->bytes);
}

static RESPONSECODE power(DWORD lun, DWORD action, struct reply *r)
{
	offer(r, MAX_ATR_SIZE);
	return ifd.IFDHPowerICC(lun, action, r->bytes, &r->length);
}

static RESPONSECODE transmit(DWORD lun, struct reply *r, DWORD room)
{
	offer(r, room);
	return ifd.IFDHTransmitToICC(lun, t1, echo, sizeof echo, r->bytes, &r->length, NULL);
}

static RESPONSECODE control(DWORD lun, DWORD code, char *text, struct reply *r, DWORD room)
{
	offer(r, room);
	r->length = GARBAGE;
	return ifd.IFDHControl(lun, code, (PUCHAR)text, text ? strlen(text) : 0, r->bytes, room, &r->length);
}

/* Whether a verb's reply holds this text. */
static int answers(char *verb, const char *text)
{
	struct reply r;

	return control(LUN, VERB, verb, &r, 512) == IFD_SUCCESS && intact(&r) && r.length <= r.room &&
	       memmem(r.bytes, r.length, text, strlen(text));
}

static void await_online(void)
{
	while (!answers("status", "\"online\":true"))
		usleep(10000);
}

/* A failure leaves a length of zero, and touches nothing else. */
#define EXPECT_REFUSAL(call, code) (EXPECT(call, code), EXPECT(holds(&r, "", 0), 1))

static void check_bad_lun(DWORD lun)
{
	struct reply r;

	EXPECT_REFUSAL(get(lun, TAG_IFD_SLOTS_NUMBER, &r, 1), IFD_COMMUNICATION_ERROR);
	EXPECT_REFUSAL(power(lun, IFD_POWER_UP, &r), IFD_COMMUNICATION_ERROR);
	EXPECT_REFUSAL(transmit(lun, &r, 258), IFD_COMMUNICATION_ERROR);
	EXPECT_REFUSAL(control(lun, VERB, "status", &r, 512), IFD_COMMUNICATION_ERROR);
	EXPECT(ifd.IFDHSetCapabilities(lun, TAG_IFD_ATR, 1, r.bytes), IFD_COMMUNICATION_ERROR);
	EXPECT(ifd.IFDHSetProtocolParameters(lun, SCARD_PROTOCOL_T1, 0, 0, 0, 0), IFD_COMMUNICATION_ERROR);
	EXPECT(ifd.IFDHICCPresence(lun), IFD_COMMUNICATION_ERROR);
	EXPECT(wait_event(lun, INT_MAX), IFD_COMMUNICATION_ERROR);
	EXPECT(stop_waiting(lun), IFD_COMMUNICATION_ERROR);
	EXPECT(ifd.IFDHCloseChannel(lun), IFD_COMMUNICATION_ERROR);
}

static void fetch_callback(DWORD tag, void *callback)
{
	struct reply r;

	EXPECT_REFUSAL(get(LUN, tag, &r, sizeof(void *) - 1), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(get(LUN, tag, &r, sizeof(void *)), IFD_SUCCESS);
	EXPECT(r.length, sizeof(void *));
	EXPECT(intact(&r), 1);
	memcpy(callback, r.bytes, sizeof(void *));
}

static void check_capabilities(uint32_t version)
{
	const DWORD ones[] = {TAG_IFD_THREAD_SAFE, TAG_IFD_SLOT_THREAD_SAFE, TAG_IFD_SLOTS_NUMBER};
	struct reply r;

	for (size_t i = 0; i < sizeof ones / sizeof *ones; i++) {
		EXPECT(get(LUN, ones[i], &r, 1), IFD_SUCCESS);
		EXPECT(holds(&r, "\1", 1), 1);
		EXPECT_REFUSAL(get(LUN, ones[i], &r, 0), IFD_ERROR_INSUFFICIENT_BUFFER);
	}
	EXPECT(get(LUN, TAG_IFD_SIMULTANEOUS_ACCESS, &r, 1), IFD_SUCCESS);
	EXPECT(holds(&r, "\xFF", 1), 1);
	EXPECT(get(LUN, SCARD_ATTR_VENDOR_IFD_VERSION, &r, 264), IFD_SUCCESS);
	EXPECT(holds(&r, &version, sizeof version), 1);
	EXPECT(get(LUN, SCARD_ATTR_VENDOR_IFD_TYPE, &r, 8), IFD_SUCCESS);
	EXPECT(holds(&r, "CRT-591", 8), 1);
	EXPECT_REFUSAL(get(LUN, SCARD_ATTR_VENDOR_IFD_TYPE, &r, 7), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(get(LUN, 0xBEEF, &r, 264), IFD_ERROR_TAG);
	EXPECT(r.length, 264); /* pcscd needs it for the tags that it answers itself. */

	offer(&r, 264);
	EXPECT_REFUSAL(ifd.IFDHGetCapabilities(LUN, TAG_IFD_SLOTS_NUMBER, &r.length, NULL), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(ifd.IFDHGetCapabilities(LUN, TAG_IFD_SLOTS_NUMBER, NULL, r.bytes), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(ifd.IFDHSetCapabilities(LUN, SCARD_ATTR_VENDOR_NAME, 1, r.bytes), IFD_ERROR_VALUE_READ_ONLY);
	EXPECT(ifd.IFDHSetCapabilities(LUN, 0xBEEF, 0, NULL), IFD_ERROR_TAG);
}

static void check_control(void)
{
	struct reply r, whole;

	EXPECT(control(LUN, VERB, "status", &whole, 512), IFD_SUCCESS);
	EXPECT(control(LUN, VERB, "status", &r, whole.length), IFD_SUCCESS);
	EXPECT(holds(&r, whole.bytes, whole.length), 1);
	EXPECT_REFUSAL(control(LUN, VERB, "status", &r, whole.length - 1), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT_REFUSAL(control(LUN, SCARD_CTL_CODE(77), "", &r, 512), IFD_ERROR_NOT_SUPPORTED);
	EXPECT(control(LUN, CM_IOCTL_GET_FEATURE_REQUEST, NULL, &r, 512), IFD_SUCCESS);
	EXPECT(holds(&r, "\x12\4\x42\x33\0\x12\x13\4\x42\0\0\1", 12), 1);
	EXPECT(answers(NULL, "bad-request"), 1);

	offer(&r, 512);
	EXPECT_REFUSAL(ifd.IFDHControl(LUN, VERB, (PUCHAR) "status", 6, NULL, 512, &r.length), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(ifd.IFDHControl(LUN, VERB, (PUCHAR) "status", 6, r.bytes, 512, NULL), IFD_SUCCESS);
}

static void *wait_once(void *unused)
{
	EXPECT(wait_event(LUN, INT_MAX), IFD_SUCCESS);
	return unused;
}

static void *wait_for_card(void *unused)
{
	while (ifd.IFDHICCPresence(LUN) == IFD_ICC_NOT_PRESENT)
		wait_once(NULL);
	return unused;
}

/* As in pcscd, the waiting is done on another thread. A missed wake ends in SIGALRM. */
static void check_events(void)
{
	pthread_t thread;

	EXPECT(wait_event(LUN, 1), IFD_SUCCESS);
	EXPECT(pthread_create(&thread, NULL, wait_once, NULL), 0);
	EXPECT(stop_waiting(LUN), IFD_SUCCESS);
	pthread_join(thread, NULL);

	EXPECT(ifd.IFDHICCPresence(LUN), IFD_ICC_NOT_PRESENT);
	EXPECT(pthread_create(&thread, NULL, wait_for_card, NULL), 0);
	EXPECT(answers("dispense", "\"ok\":true"), 1);
	pthread_join(thread, NULL);
	EXPECT(ifd.IFDHICCPresence(LUN), IFD_ICC_PRESENT);
}

static void check_power(void)
{
	struct reply r, atr;

	EXPECT(power(LUN, IFD_POWER_UP, &atr), IFD_SUCCESS);
	EXPECT(atr.length > 2 && atr.length <= MAX_ATR_SIZE && atr.bytes[0] == 0x3B && intact(&atr), 1);
	EXPECT(get(LUN, TAG_IFD_ATR, &r, atr.length), IFD_SUCCESS);
	EXPECT(holds(&r, atr.bytes, atr.length), 1);
	EXPECT_REFUSAL(get(LUN, TAG_IFD_ATR, &r, atr.length - 1), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT_REFUSAL(power(LUN, 499, &r), IFD_NOT_SUPPORTED);

	EXPECT(power(LUN, IFD_POWER_DOWN, &r), IFD_SUCCESS);
	EXPECT(holds(&r, "", 0), 1);
	EXPECT(ifd.IFDHPowerICC(LUN, IFD_POWER_DOWN, NULL, NULL), IFD_SUCCESS);
	offer(&r, MAX_ATR_SIZE);
	EXPECT_REFUSAL(ifd.IFDHPowerICC(LUN, IFD_POWER_UP, NULL, &r.length), IFD_ERROR_INSUFFICIENT_BUFFER);

	/* The buffer has MAX_ATR_SIZE bytes by definition, so a caller need not say so. */
	offer(&r, MAX_ATR_SIZE);
	r.length = GARBAGE;
	EXPECT(ifd.IFDHPowerICC(LUN, IFD_RESET, r.bytes, &r.length), IFD_SUCCESS);
	EXPECT(holds(&r, atr.bytes, atr.length), 1);

	EXPECT(ifd.IFDHSetProtocolParameters(LUN, SCARD_PROTOCOL_T1, 0, 0, 0, 0), IFD_SUCCESS);
	EXPECT(ifd.IFDHSetProtocolParameters(LUN, SCARD_PROTOCOL_T0, 0, 0, 0, 0), IFD_PROTOCOL_NOT_SUPPORTED);
}

static void check_transmit(void)
{
	SCARD_IO_HEADER received[2] = {{GARBAGE, sizeof t1}, {GARBAGE, GARBAGE}};
	struct reply r;

	offer(&r, sizeof echoed);
	EXPECT(ifd.IFDHTransmitToICC(LUN, t1, echo, sizeof echo, r.bytes, &r.length, received), IFD_SUCCESS);
	EXPECT(holds(&r, echoed, sizeof echoed), 1);
	EXPECT(received[0].Protocol, t1.Protocol);
	EXPECT(received[1].Protocol, GARBAGE);
	EXPECT_REFUSAL(transmit(LUN, &r, sizeof echoed - 1), IFD_ERROR_INSUFFICIENT_BUFFER);

	offer(&r, 258);
	EXPECT_REFUSAL(ifd.IFDHTransmitToICC(LUN, t1, echo, sizeof echo, NULL, &r.length, NULL), IFD_ERROR_INSUFFICIENT_BUFFER);
	EXPECT(ifd.IFDHTransmitToICC(LUN, t1, echo, sizeof echo, r.bytes, NULL, NULL), IFD_ERROR_INSUFFICIENT_BUFFER);
	offer(&r, 258);
	EXPECT(ifd.IFDHTransmitToICC(LUN, t1, NULL, sizeof echo, r.bytes, &r.length, NULL), IFD_SUCCESS);
	EXPECT(holds(&r, "\x67\0", 2), 1);

	EXPECT(transmit(LUN, &r, 258), IFD_SUCCESS);
	EXPECT(holds(&r, echoed, sizeof echoed), 1);
}

/* A wrong entry opens as an empty reader that names its mistake. */
static void check_misconfigured(RESPONSECODE opened)
{
	EXPECT(opened, IFD_SUCCESS);
	EXPECT(ifd.IFDHICCPresence(LUN), IFD_ICC_NOT_PRESENT);
	EXPECT(answers("status", "\"reason\":\"misconfigured\""), 1);
	EXPECT(ifd.IFDHCloseChannel(LUN), IFD_SUCCESS);
}

void check_calls(char *device, unsigned long version)
{
	struct reply r;

	check_misconfigured(ifd.IFDHCreateChannelByName(LUN, NULL));
	check_misconfigured(ifd.IFDHCreateChannelByName(LUN, "port:100%d"));
	check_misconfigured(ifd.IFDHCreateChannel(LUN, 8));

	EXPECT(ifd.IFDHCreateChannelByName(LUN, device), IFD_SUCCESS);
	fetch_callback(TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, &wait_event);
	fetch_callback(TAG_IFD_STOP_POLLING_THREAD, &stop_waiting);
	await_online();
	check_capabilities(version);
	check_control();
	check_bad_lun(0);
	check_bad_lun(LUN + 1);
	check_bad_lun(GARBAGE);
	EXPECT_REFUSAL(power(LUN, IFD_POWER_UP, &r), IFD_ERROR_POWER_ACTION);
	EXPECT_REFUSAL(transmit(LUN, &r, 258), IFD_ICC_NOT_PRESENT);
	check_events();
	check_power();
	check_transmit();
	EXPECT(ifd.IFDHCloseChannel(LUN), IFD_SUCCESS);
	check_bad_lun(LUN);

	EXPECT(ifd.IFDHCreateChannel(LUN, 7), IFD_SUCCESS);
	await_online();
	EXPECT(answers("status", "\"card\":\"inside\""), 1);
	EXPECT(answers("eject", "\"card\":\"gate\""), 1);
	EXPECT(ifd.IFDHCloseChannel(LUN), IFD_SUCCESS);
}
