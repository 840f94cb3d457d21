import { fileURLToPath } from 'node:url';
import { runDemoNode } from './demo-node.js';
import { runDemo } from './demo.js';

if (process.argv[2] === 'node') runDemoNode();
else await runDemo(fileURLToPath(import.meta.url), ['node']);
