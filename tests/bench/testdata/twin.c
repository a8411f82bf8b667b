/* A GemPC Twin on a pty, as far as libccidtwin needs one, with a card that
 * echoes the data of any APDU.
 * Run: twin LINK 0|1 [--pace]
 * LINK becomes a symlink to the pty, and the card has T=0 or T=1. With --pace, a
 * reply waits for as long as it and its command take at the Twin's 115200 baud.
 * It prints "# ready", then takes the lines "insert" and "remove".
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

typedef unsigned char u8;

/* A frame is SYNC, ACK, a CCID message, and the XOR of all that. */
enum { SYNC = 0x03, ACK = 0x06, TYPE = 2, LENGTH = 3, SLOT = 7, SEQUENCE, STATUS, ERROR, EXTRA, DATA, FRAMING };
enum { SET_PARAMETERS = 0x61, POWER_ON, POWER_OFF, GET_STATUS = 0x65, ESCAPE = 0x6B, TRANSFER = 0x6F };
enum { DATA_REPLY = 0x80, STATUS_REPLY, PARAMETERS_REPLY, ESCAPE_REPLY };
enum { BAUD = 115200 };
enum { UNPOWERED = 1, ABSENT = 2, FAILED = 0x40, MUTE = 0xFE, MAX_FRAME = FRAMING + 261 };

static const u8 atr_t0[] = { 0x3B, 0x02, 0x14, 0x50 };
static const u8 atr_t1[] = { 0x3B, 0x80, 0x81, 0x31, 0xFE, 0x45, 0x8B }; /* IFSC 254 */

static int pty, paced, speaks_t1, present, powered;

/* The card's side of T=1, which libccidtwin runs itself. */
static struct {
	u8 command[2 * 261], answer[258];
	int received, length, sent, sequence, expected, ifsd;
} t1;

static void fail(const char *why)
{
	fprintf(stderr, "twin: %s\n", why);
	exit(1);
}

static u8 xor(const u8 *p, int n)
{
	u8 sum = 0;

	while (n--)
		sum ^= *p++;
	return sum;
}

static int put(u8 *out, const void *p, int n)
{
	memcpy(out, p, n);
	return n;
}

static int answer_with(u8 *out, const u8 *data, int n)
{
	return put(out, data, n) + put(out + n, "\x90", 2);
}

static int t0_exchange(const u8 *apdu, int n, u8 *out)
{
	static u8 held[256];
	static int length;

	if (n > 5) {
		length = put(held, apdu + 5, n - 5);
		return put(out, (u8[]){ 0x61, length }, 2);
	}
	return answer_with(out, held, apdu[1] == 0xC0 ? length : 0);
}

static int t1_block(u8 *out, int pcb, const u8 *data, int n)
{
	put(out, (u8[]){ 0, pcb, n }, 3);
	put(out + 3, data, n);
	out[3 + n] = xor(out, 3 + n);
	return n + 4;
}

static int t1_exchange(const u8 *block, int n, u8 *out)
{
	enum { R_BLOCK = 0x80, S_IFS = 0xC1, RESPONSE = 0x20, MORE = 0x20 };
	int pcb = block[1], length = block[2];

	if (n != length + 4 || xor(block, n))
		fail("a damaged T=1 block");
	if (pcb == S_IFS) {
		t1.ifsd = block[3];
		return t1_block(out, pcb | RESPONSE, block + 3, length);
	}
	if (pcb < R_BLOCK) {
		if (pcb >> 6 != t1.expected || t1.received > 261)
			fail("a T=1 block out of turn");
		t1.expected ^= 1;
		t1.received += put(t1.command + t1.received, block + 3, length);
		if (pcb & MORE)
			return t1_block(out, R_BLOCK | t1.expected << 4, block, 0);
		t1.length = answer_with(t1.answer, t1.command + 5, t1.received > 5 ? t1.command[4] : 0);
		t1.received = t1.sent = 0;
	}
	int left = t1.length - t1.sent, part = left > t1.ifsd ? t1.ifsd : left;
	n = t1_block(out, t1.sequence << 6 | (part < left ? MORE : 0), t1.answer + t1.sent, part);
	t1.sent += part;
	t1.sequence ^= 1;
	return n;
}

/* Fills in the reply's type and data, and returns the data's length. */
static int execute(const u8 *frame, int n, u8 *reply)
{
	const u8 *data = frame + DATA;
	u8 *out = reply + DATA;

	reply[TYPE] = STATUS_REPLY;
	switch (frame[TYPE]) {
	case GET_STATUS:
		return 0;
	case POWER_OFF:
		return powered = 0;
	case ESCAPE:
		reply[TYPE] = ESCAPE_REPLY;
		return data[0] == 2 ? put(out, "FakeTwin", 8) : 0; /* the firmware's name */
	case SET_PARAMETERS:
		reply[TYPE] = PARAMETERS_REPLY;
		reply[EXTRA] = frame[STATUS]; /* the protocol */
		return put(out, data, n);
	case POWER_ON:
		reply[TYPE] = DATA_REPLY;
		if (!(powered = present))
			break;
		memset(&t1, 0, sizeof t1);
		t1.ifsd = 32;
		return speaks_t1 ? put(out, atr_t1, sizeof atr_t1) : put(out, atr_t0, sizeof atr_t0);
	case TRANSFER:
		reply[TYPE] = DATA_REPLY;
		if (!powered)
			break;
		if (data[0] == 0xFF) /* PPS */
			return put(out, data, n);
		return speaks_t1 ? t1_exchange(data, n, out) : t0_exchange(data, n, out);
	}
	reply[STATUS] = FAILED;
	reply[ERROR] = MUTE;
	return 0;
}

/* The Twin's line echoes each command. Echo and reply go in one write. */
static void respond(const u8 *frame, int n)
{
	u8 out[2 * MAX_FRAME] = { 0 }, *reply = out + put(out, frame, n);
	int length = execute(frame, n - FRAMING, reply);

	put(reply, (u8[]){ SYNC, ACK }, 2);
	put(reply + LENGTH, (u8[]){ length, length >> 8 }, 2);
	put(reply + SLOT, frame + SLOT, 2);
	reply[STATUS] |= !present ? ABSENT : !powered ? UNPOWERED : 0;
	reply[DATA + length] = xor(reply, DATA + length);
	n += FRAMING + length;
	if (paced)
		usleep(n * 10 * 1000000LL / BAUD);
	if (write(pty, out, n) != n)
		fail("cannot write");
}

static void hear_host(void)
{
	static u8 in[MAX_FRAME];
	static int have;
	int n = read(pty, in + have, sizeof in - have);

	if (n <= 0)
		fail("cannot read");
	have += n;
	if (have < FRAMING || have < FRAMING + (in[LENGTH] | in[LENGTH + 1] << 8))
		return;
	if (in[0] != SYNC || in[1] != ACK || xor(in, have))
		fail("a damaged frame");
	respond(in, have);
	have = 0;
}

static void hear_hand(void)
{
	char line[32];

	if (!fgets(line, sizeof line, stdin))
		exit(0);
	present = !strcmp(line, "insert\n");
	powered &= present;
}

static void open_pty(const char *link)
{
	struct termios raw;

	pty = posix_openpt(O_RDWR | O_NOCTTY);
	if (pty < 0 || unlockpt(pty))
		fail("no pty");
	/* Kept open, or the master would report a hang-up until pcscd came. */
	int slave = open(ptsname(pty), O_RDWR | O_NOCTTY);
	if (slave < 0 || tcgetattr(slave, &raw))
		fail("cannot open the pty");
	cfmakeraw(&raw);
	if (tcsetattr(slave, TCSANOW, &raw) || symlink(ptsname(pty), link))
		fail("cannot set the pty up");
}

int main(int argc, char **argv)
{
	paced = argc == 4 && !strcmp(argv[3], "--pace");
	if (argc != 3 && !paced)
		fail("usage: twin LINK 0|1 [--pace]");
	speaks_t1 = atoi(argv[2]);
	setvbuf(stdin, NULL, _IONBF, 0);
	open_pty(argv[1]);
	puts("# ready");
	fflush(stdout);
	for (;;) {
		struct pollfd ready[] = { { STDIN_FILENO, POLLIN, 0 }, { pty, POLLIN, 0 } };

		poll(ready, 2, -1);
		if (ready[1].revents)
			hear_host();
		if (ready[0].revents)
			hear_hand();
	}
}
