import java.nio.file.Path;
import org.apache.activemq.artemis.core.config.impl.SecurityConfiguration;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;
import org.apache.activemq.artemis.spi.core.security.ActiveMQJAASSecurityManager;
import org.apache.activemq.artemis.spi.core.security.jaas.InVMLoginModule;

/** Artemis with one user, given with the password as arguments. Its own embedded launcher can have none. */
public class ArtemisWithUser {
    public static void main(String[] arguments) throws Exception {
        var users = new SecurityConfiguration();
        users.addUser(arguments[0], arguments[1]);
        users.addRole(arguments[0], "users");
        new EmbeddedActiveMQ()
                .setConfigResourcePath(Path.of("etc", "broker.xml").toUri().toString())
                .setSecurityManager(new ActiveMQJAASSecurityManager(InVMLoginModule.class.getName(), users))
                .start();
        Thread.currentThread().join();
    }
}
