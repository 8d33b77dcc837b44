import { App, Stack } from 'aws-cdk-lib';
import { Cumulo } from 'cumulo/cdk';

const app = new App({ outdir: 'cdk.out' });
new Cumulo(new Stack(app, 'Mine'), 'Store', { servers: { min: 3 } });
app.synth();
