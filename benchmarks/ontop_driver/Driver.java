import it.unibz.inf.ontop.injection.OntopSQLOWLAPIConfiguration;
import it.unibz.inf.ontop.rdf4j.repository.OntopRepository;
import it.unibz.inf.ontop.rdf4j.repository.OntopRepositoryConnection;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Properties;
import org.eclipse.rdf4j.model.Value;
import org.eclipse.rdf4j.query.BindingSet;
import org.eclipse.rdf4j.query.QueryLanguage;
import org.eclipse.rdf4j.query.TupleQueryResult;
import org.eclipse.rdf4j.rio.helpers.NTriplesUtil;

/** Ontop behind the protocol of engine.py. Arguments: JDBC URL, user, mapping, ontology. */
public final class Driver {
    private static final int BATCH_ROWS = 2000;

    public static void main(String[] arguments) throws IOException {
        PrintStream replies = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        System.setOut(System.err); // A line of logging must not pass for a reply.
        long start = System.nanoTime();
        OntopRepositoryConnection connection;
        try {
            connection = connect(arguments[0], arguments[1], new File(arguments[2]), new File(arguments[3]));
        } catch (RuntimeException | LinkageError error) {
            replies.println(failure(error));
            return;
        }
        replies.println("ok " + since(start));
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = requests.readLine()) != null; ) {
            String[] request = line.split("\t", -1);
            try {
                String query = Files.readString(Path.of(request[1]));
                double seconds = request[0].equals("translate")
                        ? translate(connection, query)
                        : run(connection, query, request[2]);
                replies.println("ok " + seconds);
            } catch (RuntimeException | StackOverflowError error) {
                replies.println(failure(error));
            }
        }
        System.exit(0); // The connection pool's threads would keep the JVM alive.
    }

    private static OntopRepositoryConnection connect(String url, String user, File mapping, File ontology) {
        Properties properties = new Properties();
        properties.setProperty("jdbc.url", url);
        properties.setProperty("jdbc.user", user);
        properties.setProperty("jdbc.password", System.getenv().getOrDefault("PGPASSWORD", ""));
        properties.setProperty("jdbc.driver", "org.postgresql.Driver");
        properties.setProperty("jdbc.fetchSize", String.valueOf(BATCH_ROWS));
        properties.setProperty("ontop.existentialReasoning", "true");
        OntopSQLOWLAPIConfiguration.Builder<?> builder = OntopSQLOWLAPIConfiguration.defaultBuilder();
        builder.properties(properties);
        builder.ontologyFile(ontology);
        if (mapping.getName().endsWith(".obda")) {
            builder.nativeOntopMappingFile(mapping);
        } else {
            builder.r2rmlMappingFile(mapping);
        }
        OntopRepository repository = OntopRepository.defaultRepository(builder.build());
        repository.init();
        return repository.getConnection();
    }

    private static double translate(OntopRepositoryConnection connection, String query) {
        long start = System.nanoTime();
        connection.reformulateIntoNativeQuery(query);
        return since(start);
    }

    private static double run(OntopRepositoryConnection connection, String query, String output) throws IOException {
        StringBuilder text = new StringBuilder();
        long start = System.nanoTime();
        try (TupleQueryResult result = connection.prepareTupleQuery(QueryLanguage.SPARQL, query).evaluate()) {
            List<String> names = result.getBindingNames();
            text.append('?').append(String.join("\t?", names)).append('\n');
            for (int rows = 1; result.hasNext(); rows++) {
                append(result.next(), names, text);
                if (output.isEmpty() && rows % BATCH_ROWS == 0) {
                    text.setLength(0); // As if sent on, so that a long answer does not count as Ontop's memory.
                }
            }
        }
        double seconds = since(start);
        if (!output.isEmpty()) {
            Files.writeString(Path.of(output), text);
        }
        return seconds;
    }

    private static void append(BindingSet row, List<String> names, StringBuilder text) throws IOException {
        for (int column = 0; column < names.size(); column++) {
            if (column > 0) {
                text.append('\t');
            }
            Value value = row.getValue(names.get(column));
            if (value == null) {
                continue;
            }
            if (value.isIRI()) {
                text.append('<').append(value.stringValue()).append('>'); // NTriplesUtil would parse it, slowly.
            } else {
                NTriplesUtil.append(value, text, true, false);
            }
        }
        text.append('\n');
    }

    private static double since(long start) {
        return (System.nanoTime() - start) / 1e9;
    }

    private static String failure(Throwable error) {
        Throwable root = error;
        while (root.getCause() != null) {
            root = root.getCause();
        }
        return "error " + (root.getClass().getSimpleName() + ": " + root.getMessage()).replaceAll("\\s+", " ");
    }
}
