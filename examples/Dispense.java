import java.nio.charset.StandardCharsets;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import javax.smartcardio.Card;
import javax.smartcardio.CardException;
import javax.smartcardio.CardTerminal;
import javax.smartcardio.CommandAPDU;
import javax.smartcardio.TerminalFactory;

/**
 * Dispenses a contactless card, prints its UID, and holds it at the gate. The reader's entry needs control-slot=on.
 *
 * <pre>java Dispense.java READER</pre>
 */
public class Dispense {
    private static final int VERB_CODE = 0x42000E10;

    public static void main(String[] args) throws CardException {
        List<CardTerminal> slots = TerminalFactory.getDefault().terminals().list().stream()
                .filter(slot -> slot.getName().replaceFirst(" .. ..$", "").equals(args[0]))
                .sorted(Comparator.comparing(CardTerminal::getName))
                .toList();
        if (slots.size() < 2) {
            throw new CardException("there is no reader named " + args[0] + " with control-slot=on");
        }
        CardTerminal cardSlot = slots.get(0);
        CardTerminal controlSlot = slots.get(slots.size() - 1);

        // Never connect "DIRECT" to the card's slot: pcscd would then refuse T=0 and T=1 there, to every program.
        Card reader = controlSlot.connect("DIRECT");
        cardSlot.waitForCardAbsent(1000); // The last card must not pass for the new one.
        verb(reader, "dispense");
        try {
            System.out.println(readUid(cardSlot));
        } catch (CardException failure) {
            verb(reader, "capture");
            throw failure;
        }
        verb(reader, "eject");
        reader.disconnect(false);
    }

    private static String readUid(CardTerminal slot) throws CardException {
        slot.waitForCardPresent(20_000);
        Card card = slot.connect("*");
        try {
            byte[] uid = card.getBasicChannel().transmit(new CommandAPDU(0xFF, 0xCA, 0, 0, 256)).getData();
            if (uid.length == 0) {
                throw new CardException("the card has no UID");
            }
            return HexFormat.of().withUpperCase().formatHex(uid);
        } finally {
            card.disconnect(false);
        }
    }

    /** Sends a verb. A real program would parse the reply with a JSON library. */
    private static void verb(Card reader, String request) throws CardException {
        byte[] answer = reader.transmitControlCommand(VERB_CODE, request.getBytes(StandardCharsets.UTF_8));
        String reply = new String(answer, StandardCharsets.US_ASCII);
        if (!reply.startsWith("{\"ok\":true")) {
            throw new CardException(request + ": " + reply);
        }
    }
}
